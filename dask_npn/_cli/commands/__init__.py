"""One file for each command. Its `run` takes the options, and returns facts for the summary."""
