"""The containers of particular omics tools."""
