#' Predict traits from a result
#'
#' Uses the whole response model, and not only the signals: the families, the sparse effects and the
#' polygenic term. Features are matched by name, and markers by their counted allele too. Missing
#' values are allowed. A result that was saved with [saveRDS()] predicts as before.
#'
#' @param object A result of [select()].
#' @param geno The new samples' features, in any form that [select()] takes.
#' @param ... `X` and `newdata` are accepted for `geno`.
#' @inheritParams select
#' @return A data frame, samples by traits. A trait is in its own units, at the average of the
#'   covariates and environments. For two classes it is the chance of the second; for ordered
#'   scores, their number from 0; for unordered classes, the likeliest; and for censored times, a
#'   log hazard ratio.
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' new <- seq(5, 500, by = 5)
#' fit <- select(panel$geno[-new, ], panel$pheno[-new], model = "hmm")
#' cor(predict(fit, panel$geno[new, ]), panel$pheno[new])
#' @export
predict.flowselect <- function(object, geno, ..., markers = NULL, assay = NULL) {
  given <- list(...)
  if (missing(geno) && identical(names(given) %in% c("X", "newdata"), TRUE)) {
    geno <- given[[1]]
  } else {
    refuse_extra_arguments(predict.flowselect, ...)
  }
  if (missing(geno)) abort("`geno` is missing. Give the features of the samples to predict.")
  study <- pack_study(geno, markers = markers, assay = assay)
  object$model <- NULL
  result <- c(pack_result(object), list(response_model = object$response_model))
  arguments <- study$arguments[intersect(c("X", "markers"), names(study$arguments))]
  value <- call_python("predict", c(list(result = result), arguments))
  for (text in in_r_words(value$warnings)) warn(text)
  value$table
}
