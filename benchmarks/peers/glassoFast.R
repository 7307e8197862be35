# Time glassoFast once. Arguments: R as raw doubles, its size, alpha, thr, and the output file.
# Prints the CPU seconds, and writes the precision matrix as raw doubles.
arguments <- commandArgs(trailingOnly = TRUE)
size <- as.integer(arguments[2])
correlation <- matrix(readBin(arguments[1], "double", size * size), size)
penalty <- matrix(as.numeric(arguments[3]), size, size)
diag(penalty) <- 0
solver <- glassoFast::glassoFast
spent <- system.time(fit <- solver(correlation, penalty, thr = as.numeric(arguments[4])))
writeBin(as.vector(fit$wi), arguments[5])
cat(spent[["user.self"]] + spent[["sys.self"]])
