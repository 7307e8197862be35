"""The same work on many draws of the samples."""
