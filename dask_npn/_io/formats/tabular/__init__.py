"""Files that hold rows and columns of cells."""
