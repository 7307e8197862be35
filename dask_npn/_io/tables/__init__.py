"""Rows of cells to a matrix.

`cells` cuts text into cells and reads numbers. `layout` finds the header, the names and the data in
the first rows, `checks` looks for what is wrong with that reading, and `values` then reads all
rows. Each reports `doubts`, which `advice` turns into one message with options that it has tried.
"""
