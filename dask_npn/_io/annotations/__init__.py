"""The names and annotations of samples and variables."""
