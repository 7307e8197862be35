"""Sparse counts of many samples, such as single cells, whose scores are never held whole.

The counts are copied once, in *bands* of samples. Each variable's histogram gives the score of
each count, and the Gram matrix of the scores is a sum over the bands. What a map takes off the
scores has a low rank, so it is taken off that matrix too.
"""
