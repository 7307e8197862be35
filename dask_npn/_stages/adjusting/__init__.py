"""From plain scores to adjusted ones, through a chain of maps."""
