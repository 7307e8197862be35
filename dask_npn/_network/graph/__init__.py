"""A network as plain data, and what can be asked of it."""
