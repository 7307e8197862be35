"""The fitted network: queries, display, plots and the report."""
