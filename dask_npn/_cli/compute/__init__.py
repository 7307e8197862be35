"""Where tasks run: on threads, on local workers, or on an existing cluster."""
