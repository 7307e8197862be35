"""All rows of a table to a matrix, once its layout is known."""
