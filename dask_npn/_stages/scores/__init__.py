"""From the input's values to a table of scores."""
