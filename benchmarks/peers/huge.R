# Time huge's rank correlation and neighbourhood lasso. Arguments: the data as raw doubles by
# columns, its samples and variables, and lambda. Prints CPU seconds, peak bytes and edges.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:3])
data <- matrix(readBin(arguments[1], "double", prod(shape)), shape[1])
suppressMessages(library(huge))
spent <- system.time({
  correlation <- huge.npn(data, npn.func = "skeptic", verbose = FALSE)
  fit <- huge(correlation, lambda = as.numeric(arguments[4]), method = "mb", verbose = FALSE)
})
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
peak <- 1024 * as.numeric(gsub("\\D", "", grep("VmHWM", status, value = TRUE)))
cat(spent[["user.self"]] + spent[["sys.self"]], peak, sum(fit$path[[1]] != 0) / 2)
