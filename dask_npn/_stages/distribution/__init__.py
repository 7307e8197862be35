"""From a data set and its network to the distribution of new samples."""
