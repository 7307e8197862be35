"""Data with a known graph, and scores against it."""
