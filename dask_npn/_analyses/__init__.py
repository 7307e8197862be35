"""The public functions that answer a question about data."""
