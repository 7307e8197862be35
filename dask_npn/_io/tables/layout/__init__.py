"""Where the header, the names and the data of a table are."""
