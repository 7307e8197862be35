"""From the words of a command line, and its job file, to options. Nothing heavy is imported."""
