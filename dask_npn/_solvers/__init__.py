"""Numerical solvers. They know nothing of Dask or storage."""
