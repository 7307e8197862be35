"""What a user has to know about the data and the fit."""
