"""Networks as the files and objects of other programs."""
