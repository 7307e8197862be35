"""The graphical lasso, one connected component at a time."""
