"""The distribution of new samples: the map of each variable, and the Gaussian of the scores.

Every table here has variables in rows and samples in columns, with NaN for missing.
"""
