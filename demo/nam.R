# Plants QTL in a simulated NAM panel, and sees which of them flowselect finds.
# `Rscript nam.R picture.png` writes the plot to that file.
suppressPackageStartupMessages(library(flowselect))

panel <- simulate_nam(n_qtl = 5)
print(panel)
fit <- select(panel$geno, panel$pheno, fdr = 0.05, progress = TRUE)
print(fit)

found <- signals(fit)
holds <- outer(panel$qtl$chromosome, found$chromosome, "==") &
  outer(panel$qtl$position, found$start, ">=") & outer(panel$qtl$position, found$end, "<=")
home <- apply(holds, 1, match, x = TRUE)
cat("\nPlanted QTL, and the signals whose intervals hold them:\n")
print(row.names = FALSE, data.frame(
  qtl = panel$qtl$marker, effect = round(panel$qtl$effect, 2),
  signal = found$name[home], estimate = round(found$effect[home], 2)
))
cat(sprintf(
  "\nFound %d of %d planted QTL. Signals with none: %d of %d.\n",
  sum(!is.na(home)), length(home), sum(colSums(holds) == 0), nrow(found)
))

picture <- if (!interactive()) commandArgs(trailingOnly = TRUE)[1] else NA
if (!is.na(picture)) png(picture, width = 1400, height = 560, res = 130)
manhattan(fit, main = "A simulated NAM panel")
if (!is.na(picture)) {
  invisible(dev.off())
  cat("The plot is in", picture, "\n")
}
