"""The statistics of pairs of variables: estimates, their null laws, and false discovery rates."""
