"""Text to cells, and cells to numbers. Tables of data and side tables share these."""
