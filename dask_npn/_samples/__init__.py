"""What is known of the samples: their design, their covariates, and the maps of scores."""
