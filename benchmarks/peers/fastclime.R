# Time fastclime once. Arguments: R as raw doubles, its size, alpha, and the most pivots.
# Prints the CPU seconds, and the sum of the columns' l1 norms at alpha (NaN if it stopped short).
arguments <- commandArgs(trailingOnly = TRUE)
size <- as.integer(arguments[2])
alpha <- as.numeric(arguments[3])
correlation <- matrix(readBin(arguments[1], "double", size * size), size)
suppressMessages(library(fastclime))
spent <- system.time(fit <- fastclime(correlation, alpha, as.integer(arguments[4])))
norms <- sapply(seq_len(size), function(k) {
  steps <- which(fit$lambdamtx[, k] > 0)
  along <- sapply(steps, function(step) sum(abs(fit$icovlist[[step]][, k])))
  approx(fit$lambdamtx[steps, k], along, alpha, ties = "mean")$y
})
cat("\n", spent[["user.self"]] + spent[["sys.self"]], if (anyNA(norms)) "NaN" else format(sum(norms), digits = 12))
