"""Files that hold rows and columns of cells.

A format that lies within such rows, as GCT does, is one module here and one line in `cell_rows`.
"""
