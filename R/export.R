#' Write a result as TSV, CSV or BED
#'
#' A failed write leaves the old file whole. In a table, a name that a spreadsheet would take for
#' a formula is kept as text. BED coordinates count from zero.
#'
#' @param x A result of [select()].
#' @param path The file to write. A table has commas if its name ends in `.csv`, and else tabs.
#' @param what `"table"`, for the tested hypotheses, or `"signals"`. `write_results()` also takes
#'   `"associations"`, `"family_effects"`, `"environment_effects"`, `"shared"` and `"genes"`.
#' @param selected_only Of the table, write only the selected regions.
#' @return `path`, invisibly.
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' fit <- select(panel$geno, panel$pheno, fdr = 0.2, model = "hmm")
#' write_results(fit, tempfile(fileext = ".tsv"), what = "signals")
#' readLines(write_bed(fit, tempfile(fileext = ".bed")))
#' @export
write_results <- function(x, path, what = "table") {
  tables <- c("associations", "family_effects", "environment_effects", "shared", "genes")
  need_choice(what, "what", c("table", "signals", tables))
  commas <- grepl("[.]csv$", as_path(path), ignore.case = TRUE)
  write_table("write_tsv", part_of(x, what), path, separator = if (commas) "," else "\t")
}

#' @rdname write_results
#' @export
write_bed <- function(x, path, selected_only = TRUE, what = "table") {
  need_flag(selected_only, "selected_only")
  need_choice(what, "what", c("table", "signals"))
  table <- part_of(x, what)
  unit <- position_unit(x)
  write_table("write_bed", table, path, selected_only = selected_only, position_unit = unit)
}

write_table <- function(task, table, path, ...) {
  call_python(task, list(table = pack_own_table(table), path = as_path(path), ...))
  invisible(path)
}

#' Write a result as one web page
#'
#' The page has the warnings, a sortable table of the signals, each trait's Manhattan plot, a
#' heat map of the signals by environment, the shared loci, a close-up and the effects of each
#' signal, the model checks, the notes, and a paragraph of methods with versions.
#' It needs no other file, and loads nothing from the network.
#'
#' @param x A result of [select()].
#' @param path The HTML file to write. A failed write leaves the old file whole.
#' @return `path`, invisibly.
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' fit <- select(panel$geno, panel$pheno, fdr = 0.2, model = "hmm")
#' write_report(fit, tempfile(fileext = ".html"))
#' @export
write_report <- function(x, path) {
  need_result(x, "x")
  x$model <- NULL
  words <- lapply(unclass(x)[c("notes", "warnings")], function(text) as.list(plain_text(text)))
  call_python("write_report", c(list(result = pack_result(x), path = as_path(path)), words))
  invisible(path)
}

#' Convert a result to genomic ranges
#'
#' @param x A result of [select()].
#' @param selected_only Of the table, keep only the selected regions.
#' @param what `"table"`, for the tested hypotheses, or `"signals"`.
#' @return A `GRanges` with one range per row that has a position. The other columns are its
#'   metadata.
#' @examplesIf reticulate::py_module_available("zuko") && requireNamespace("GenomicRanges")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' as_granges(select(panel$geno, panel$pheno, fdr = 0.2, model = "hmm"), what = "signals")
#' @export
as_granges <- function(x, selected_only = FALSE, what = "table") {
  need_flag(selected_only, "selected_only")
  need_choice(what, "what", c("table", "signals"))
  table <- part_of(x, what)
  need_package("GenomicRanges", "as_granges()", bioconductor = TRUE)
  placed <- is_placed(table)
  if (position_unit(x) != "bp" || !any(is_placed(x$table)) || (nrow(table) && !any(placed))) {
    abort("`x` has no positions in base pairs. Give select() a map with them, as `markers`.")
  }
  wanted <- (table$selected %||% TRUE) | !selected_only
  if (any(wanted & !placed)) {
    message("Left out ", sum(wanted & !placed), " rows that have no position.")
  }
  rows <- table[wanted & placed, ]
  chromosome <- factor(rows$chromosome, unique(x$table$chromosome[is_placed(x$table)]))
  ranges <- GenomicRanges::GRanges(chromosome, IRanges::IRanges(rows$start, rows$end))
  for (name in setdiff(names(rows), c("chromosome", "start", "end"))) {
    column <- rows[[name]]
    if (name %in% c("features", "genes")) column <- IRanges::CharacterList(as.list(column))
    GenomicRanges::mcols(ranges)[[name]] <- column
  }
  ranges
}

# A result from an earlier release does not say.
position_unit <- function(x) x$settings$position_unit %||% "bp"

is_placed <- function(table) !is.na(table$chromosome) & !is.na(table$start)
