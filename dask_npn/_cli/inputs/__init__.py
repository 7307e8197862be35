"""From options to what the library takes: data, lists of names and an estimator."""
