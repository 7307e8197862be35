"""How a job is laid out in memory, on disk and in tasks."""
