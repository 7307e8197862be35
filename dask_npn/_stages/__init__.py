"""The steps of an analysis, each as tasks over blocks or batches of variables."""
