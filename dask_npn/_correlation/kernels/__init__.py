"""Compiled correlations between two blocks of variables."""
