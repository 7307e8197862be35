# Find modules as WGCNA's tutorial does. Arguments: the data as raw doubles by columns, its samples
# and variables, the soft threshold (0 to choose one), the least size of a module, and a file for the
# modules (0 is none). Prints the threshold, the CPU seconds of choosing it and of the modules, and
# the peak bytes before and after.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:3])
data <- matrix(readBin(arguments[1], "double", prod(shape)), shape[1])
power <- as.numeric(arguments[4])
min_size <- as.integer(arguments[5])
suppressMessages(library(WGCNA))

cpu_seconds <- function(spent) spent[["user.self"]] + spent[["sys.self"]]
peak_bytes <- function() {
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
  1024 * as.numeric(gsub("\\D", "", grep("VmHWM", status, value = TRUE)))
}
before <- peak_bytes()

# The lowest power whose scale-free fit reaches 0.9, or else the tutorial's own.
choosing <- system.time(if (power == 0) {
  power <- pickSoftThreshold(data, RsquaredCut = 0.9, powerVector = c(1:10, seq(12, 20, 2)))$powerEstimate
  if (is.na(power)) power <- 6
})
finding <- system.time(network <- blockwiseModules(
  data, power = power, TOMType = "unsigned", minModuleSize = min_size, reassignThreshold = 0,
  mergeCutHeight = 0.25, numericLabels = TRUE, pamRespectsDendro = FALSE
))
writeBin(as.double(network$colors), arguments[6])
cat("\n", power, cpu_seconds(choosing), cpu_seconds(finding), before, peak_bytes())
