"""What any stage needs to run: executors, a plan, checkpoints and progress."""
