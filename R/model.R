#' Fit a feature model once, and reuse it
#'
#' The feature model knows nothing of any trait, so one fit serves every trait on the same
#' features: pass it to [select()] or [calibrate()] as `model=`. The model is plain R data.
#' `save_model()` writes it in the format that Python's `flowselect.load()` reads, and
#' `load_model()` reads what either language wrote.
#'
#' @inheritParams select
#' @param model For `fit_features()`, which model to fit: `"auto"`, `"flow"`, `"hmm"`, `"mixture"`,
#'   `"gaussian"` or `"mdn"`. For `save_model()`, a fitted model or a result of [select()].
#' @param ... `X`, Python's name for `geno`, is accepted too.
#' @param path The model's file.
#' @return A list of class `flowselect_model`, with the model's `name`, its `features` and its
#'   `bytes`. `save_model()` returns `path`, invisibly.
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' model <- fit_features(panel$geno, "hmm")
#' path <- save_model(model, tempfile())
#' select(panel$geno, panel$pheno, fdr = 0.2, model = load_model(path))
#' @export
fit_features <- function(geno, model = "auto", ..., markers = NULL, covariates = NULL,
                         clusters = NULL, time = NULL, preset = NULL, seed = 0, device = "auto",
                         progress = NULL, assay = NULL) {
  if (has_python_names(...)) {
    return(with_r_names(fit_features, parent.frame()))
  }
  refuse_extra_arguments(fit_features, ...)
  options <- pack_options(list(model = model, preset = preset, seed = seed, device = device))
  study <- pack_study(
    geno,
    markers = markers, covariates = covariates, assay = assay,
    by_row = list(clusters = clusters, time = time)
  )
  study$arguments$y <- NULL
  new_model(call_python("fit", c(study$arguments, options), progress))
}

#' @rdname fit_features
#' @export
save_model <- function(model, path) {
  call_python("save_model", list(model = model_bytes(model), path = as_path(path)))
  invisible(path)
}

#' @rdname fit_features
#' @export
load_model <- function(path) new_model(call_python("load_model", list(path = as_path(path))))

#' How well a feature model fits some rows
#'
#' The mean, over rows and columns, of minus the log probability of a value given the rest of its
#' row. Lower is better. Only rows that the model has not seen give a fair figure.
#'
#' For a continuous column the probability is a density in the column's own units. Missing values
#' are not scored, and duplicate columns count once.
#'
#' @inheritParams fit_features
#' @param model A model from [fit_features()] or [load_model()], or a result of [select()].
#' @return A number, in nats.
#' @examplesIf reticulate::py_module_available("zuko")
#' model <- fit_features(quakes[1:800, ], "mixture")
#' log_loss(model, quakes[801:1000, ])
#' @export
log_loss <- function(model, geno, ..., markers = NULL, covariates = NULL, device = "auto",
                     assay = NULL) {
  if (has_python_names(...)) {
    return(with_r_names(log_loss, parent.frame()))
  }
  refuse_extra_arguments(log_loss, ...)
  bytes <- model_bytes(model)
  study <- pack_study(geno, markers = markers, covariates = covariates, assay = assay)
  study$arguments$y <- NULL
  options <- pack_options(list(device = device))
  call_python("log_loss", c(list(model = bytes), study$arguments, options))
}

#' @export
print.flowselect_model <- function(x, ...) {
  cat("flowselect feature model: ", x$name, ", of ", number(length(x$features)), " features\n",
    sep = ""
  )
  invisible(x)
}

new_model <- function(value) structure(value, class = "flowselect_model")

model_bytes <- function(x) {
  if (inherits(x, "flowselect")) x <- x$model
  if (!inherits(x, "flowselect_model")) {
    abort("`model` is ", kind_of(x), ". Pass what fit_features() or select() returned.")
  }
  x$bytes %||% abort("`model` was a Python object, which R does not keep. Pass that object again.")
}
