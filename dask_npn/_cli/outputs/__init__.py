"""What a command writes, and whether it may write there."""
