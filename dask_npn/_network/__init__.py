"""The fitted network: its queries, modules, store, exports, plots and report."""
