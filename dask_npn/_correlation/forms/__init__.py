"""The ways to hold the correlation matrix R."""
