"""Choosing alpha, and the stability of edges."""
