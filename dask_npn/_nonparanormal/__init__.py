"""The estimator `Nonparanormal`: a fitted distribution that works on new samples."""
