# The graph of SPIEC-EASI's method: neighbourhood selection, with its penalty chosen by StARS.
# Arguments: centred log-ratios as raw doubles by columns, their samples and variables, and a file
# for the edges. Each is written as two positions, counted from 0, and the share of the subsamples
# that selected it. The most stable comes first, and of those the one that enters the path first.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:3])
data <- matrix(readBin(arguments[1], "double", prod(shape)), shape[1])
suppressMessages(library(huge))
set.seed(0)

path <- huge(data, method = "mb", nlambda = 20, lambda.min.ratio = 0.01, verbose = FALSE)
chosen <- huge.select(path, criterion = "stars", stars.thresh = 0.05, rep.num = 20, verbose = FALSE)
stability <- as.matrix(chosen$merge[[chosen$opt.index]])
steps_present <- as.matrix(Reduce(`+`, path$path))
edges <- which(as.matrix(chosen$refit) != 0 & upper.tri(stability))
edges <- edges[order(-stability[edges], -steps_present[edges])]
writeBin(as.double(rbind(t(arrayInd(edges, dim(stability))) - 1, stability[edges])), arguments[4])
