"""Memory plans, Dask tasks, checkpoints and progress."""
