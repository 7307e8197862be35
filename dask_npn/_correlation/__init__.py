"""Ranks, correlation kernels, and the three ways to hold the correlation matrix R."""
