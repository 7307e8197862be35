"""The network store."""
