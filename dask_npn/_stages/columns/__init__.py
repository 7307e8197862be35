"""From R to solved columns and a symmetric precision matrix."""
