#' Read a genotype file
#'
#' Reads PLINK `.bed`, `.pgen` and `.raw`, VCF, BCF, BGEN, HapMap, BIMBAM, R/qtl's CSV, qtl2's
#' control file or zip, and tables of calls.
#' [select()] takes the path itself, which needs far less memory; read the file to look at it or to
#' subset it.
#'
#' @param path The file, or one per chromosome. A `.bed` needs its `.bim` and `.fam` beside it.
#' @param markers A map, for files that have none: see [select()].
#' @return A list of class `flowselect_genotypes`, which [select()] accepts.
#'   * `calls`: an integer matrix of samples by markers, with copies of the counted allele.
#'   * `markers`: `chromosome`, `position` and `counted_allele`, by marker.
#'   * `notes`: which allele is counted, and what was recoded. Dosages keep three decimals.
#' @examplesIf reticulate::py_module_available("zuko")
#' path <- tempfile(fileext = ".csv")
#' write.csv(simulate_nam(n_families = 2, n_chromosomes = 2)$geno, path)
#' genotypes <- read_genotypes(path)
#' genotypes$calls[1:3, 1:3]
#' head(genotypes$markers)
#' @export
read_genotypes <- function(path, markers = NULL) {
  arguments <- list(path = lapply(path, as_path), markers = pack_by_feature(markers, "markers"))
  value <- call_python("read_genotypes", arguments)
  structure(with_r_notes(value, NULL), class = "flowselect_genotypes")
}

#' @export
print.flowselect_genotypes <- function(x, ...) {
  cat(sprintf(
    "Genotypes: %s samples, %s markers, %.1f%% missing\n",
    number(nrow(x$calls)), number(ncol(x$calls)), 100 * mean(is.na(x$calls))
  ))
  print_bullets("Notes", x$notes)
  invisible(x)
}
