#' The signals of a result, and the tables beside them
#'
#' A signal is one distinct cause. Over a trait's signals, the expected share that hold no cause is
#' at most the `fdr` given to [select()].
#'
#' @param x A result of [select()].
#' @return A data frame.
#'
#'   `signals()` has one row per signal, strongest first within each `trait`:
#'   * `name` (its lead's), `p_value`, and `q_value`: the least `fdr` that would report it.
#'   * `chromosome`, `start` and `end`: the interval that holds the cause, whether or not it was
#'     typed. `NA` for features that are not genotypes.
#'   * `features`: a list of the fewest features that hold the cause with 95% probability if it was
#'     measured, best first. `lead` is the first, and `probability` is the lead's.
#'   * `effect`, `standard_error` and `variance_explained`: of the lead, given the other signals, in
#'     the trait's units per counted allele. Effects of selected leads run high.
#'   * `dominance` and `dominance_error`: the heterozygote's departure from the midpoint.
#'     `variance_explained` counts it.
#'   * `family_p_value`: that the effect is the same in every family in which the lead segregates.
#'   * `environment_p_value`: that it is the same in every `environment`, if that was given.
#'   * `position`, `counted_allele` and its `frequency`: the lead's.
#'   * `genes`: a list of those in the interval, nearest to the lead first, if `genes` was given.
#'
#'   `associations()` has, for genotypes, one row per `trait` and `marker`: `chromosome`,
#'   `position`, `effect`, `standard_error`, `p_value` and `probability`. It is for plots and
#'   look-ups, and carries no promise about false discoveries.
#'
#'   `family_effects()` has, for a panel of families, one row per signal and `family`: `samples`,
#'   `effect` and `standard_error`. A family that you did not name goes by one of its members, and
#'   its `label` is what their IDs share. In a NAM panel, `raising_parent` says whether the allele
#'   that raises the trait is the `"common"` parent's or the family's `"own"` parent's.
#'
#'   `environment_effects()` has the same for each `environment`.
#'
#'   `shared()` has one row per pair of overlapping signals of two traits: `trait`, `name`,
#'   `other_trait`, `other_name`, and the `probability` that they have one cause, and not two.
#' @seealso [plot_signal()], [plot_effect()], [write_report()], [write_results()]
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' fit <- select(panel$geno, panel$pheno, fdr = 0.2, model = "hmm")
#' signals(fit)[c("name", "start", "end", "effect", "q_value")]
#' head(associations(fit))
#' head(family_effects(fit))
#' @export
signals <- function(x) with_name_lists(part_of(x, "signals"))

#' @rdname signals
#' @export
associations <- function(x) part_of(x, "associations")

#' @rdname signals
#' @export
family_effects <- function(x) part_of(x, "family_effects")

#' @rdname signals
#' @export
environment_effects <- function(x) part_of(x, "environment_effects")

#' @rdname signals
#' @export
shared <- function(x) part_of(x, "shared")

part_of <- function(x, name) {
  need_result(x, "x")
  if (is.null(x[[name]])) {
    if (is_of_trained(x)) abort("A result of explain() has no `", name, "`. Read its `table`.")
    if (name == "genes") abort("This result has no genes. Give `genes` to select().")
    abort("This result was saved by a release that had no `", name, "`. Run select() again.")
  }
  x[[name]]
}

# write.csv() refuses a plain list as a column, and asks one that has a class for its text.
with_name_lists <- function(table) {
  for (column in intersect(c("features", "genes"), names(table))) {
    table[[column]] <- structure(as.list(table[[column]]), class = c("flowselect_features", "list"))
  }
  table
}

# write.csv() puts no quotes around this text, so commas cannot join it.
#' @export
as.character.flowselect_features <- function(x, ...) vapply(x, paste, "", collapse = " ")

# A region can hold thousands of markers, and a printed table shows only the first.
#' @export
format.flowselect_features <- function(x, ...) {
  more <- lengths(x) - 1
  first <- vapply(x, function(names) c(names, "")[1], "")
  paste0(first, ifelse(more > 0, paste0(" +", number(more)), ""))
}

#' @export
`[.flowselect_features` <- function(x, ...) structure(NextMethod(), class = class(x))

#' @export
print.flowselect_features <- function(x, ...) print(unclass(x), ...)
