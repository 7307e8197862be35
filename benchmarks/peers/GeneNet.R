# GeneNet's shrinkage partial correlations. Arguments: the data as raw doubles by columns, its
# samples and variables, how many pairs to list, and a file for them. Each pair is written as two
# positions, counted from 0, and its partial correlation. The strongest comes first.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:3])
data <- matrix(readBin(arguments[1], "double", prod(shape)), shape[1])
count <- as.integer(arguments[4])
suppressMessages(library(GeneNet))

partial <- ggm.estimate.pcor(data, verbose = FALSE)
upper <- which(upper.tri(partial))
strongest <- upper[head(order(-abs(partial[upper])), count)]
writeBin(as.double(rbind(t(arrayInd(strongest, dim(partial))) - 1, partial[strongest])), arguments[5])
