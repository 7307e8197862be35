# These scripts write files when they run, and the search for doctests would import them.
collect_ignore = ["inputs"]
