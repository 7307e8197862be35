"""What modules mean: their scores in the samples, the traits they follow, and their gene sets."""
