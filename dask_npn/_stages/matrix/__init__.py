"""From scores to the correlation matrix R, in the planned form."""
