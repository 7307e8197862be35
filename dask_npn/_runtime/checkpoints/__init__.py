"""What a job keeps of its finished work, so that it can resume."""
