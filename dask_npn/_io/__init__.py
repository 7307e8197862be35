"""Files and objects to labelled lazy matrices, and results to files."""
