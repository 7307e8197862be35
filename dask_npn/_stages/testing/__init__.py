"""From scores to the statistics of pairs."""
