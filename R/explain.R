#' Find the features that a trained model needs
#'
#' Each feature is redrawn given the rest of its row, and the model predicts again. A feature is
#' selected if its real values predict `y` better than the redrawn ones, beyond chance. Then `y`
#' depends on it given all the others, and the model makes use of that. This is the holdout
#' randomization test. The model is never refitted. If dplyr or DALEX masks this function, write
#' `flowselect::explain()`.
#'
#' @param object Anything with a [predict()] method, or a function from rows like those of `X` to
#'   predictions. For classes, probabilities are asked for first. It runs in this R process.
#' @param X A data frame or matrix of rows that the model has **never seen**, in training or in
#'   tuning. On rows that it has seen, noise is selected too.
#' @param y Their response, in the same order, or the name of a column of `X`.
#' @param fdr The false discovery rate to hold.
#' @param ... Not used.
#' @param loss `"squared_error"` or `"absolute_error"`; for classes `"log_loss"` or `"brier"`; or a
#'   `function(y, prediction)` that gives each row's loss. `"auto"` is squared error for numbers,
#'   log loss for probabilities, and the Brier score for labels.
#' @param model The model of the features, as for [select()]. One from [fit_features()] on the
#'   training rows is better than `"auto"` where `X` has few rows.
#' @param seed Drives the redraws. R's own random state is untouched.
#' @inheritParams select
#' @return A result like that of [select()], with no signals. Its `table` has each feature's
#'   `importance`, which is how much the mean loss rises when it is redrawn, and a 95% interval from
#'   `importance_low` to `importance_high`.
#' @seealso [plot_importance()]
#' @examplesIf reticulate::py_module_available("zuko")
#' odd <- seq_len(nrow(quakes)) %% 2 == 1
#' trained <- glm(stations ~ ., poisson, quakes[odd, ])
#' fit <- explain(trained, quakes[!odd, ], "stations", model = "mixture", time = which(!odd))
#' fit
#' plot_importance(fit)
#' @export
explain <- function(object, X, y, fdr = 0.1, ..., # nolint: object_name_linter.
                    loss = "auto", model = "auto", groups = NULL, clusters = NULL, time = NULL,
                    correction = "BH", seed = 0, device = "auto", progress = NULL) {
  refuse_extra_arguments(explain, ...)
  if (missing(X) || missing(y)) abort("Give `X`, rows that the model has not seen, and their `y`.")
  need_plain_rows(X)
  by_row <- list(y = y, clusters = clusters, time = time)
  arguments <- c(
    list(X = pack_data(without_row_names(X), "X"), groups = pack_by_feature(groups, "groups")),
    Map(pack_by_position, by_row, names(by_row)),
    pack_options(mget(c("fdr", "model", "correction", "seed", "device")))
  )
  import_bridge()
  arguments$loss <- if (is.function(loss)) for_python(loss) else pack_option(loss, "loss")
  trained <- if (is_python_object(object)) {
    list(estimator = object)
  } else {
    keeping_random_state(pack_trained(object, X, if (is_string(y)) as.data.frame(X)[[y]] else y))
  }
  words <- c(estimator = "object")
  value <- call_python("explain", c(arguments, trained), progress, FALSE, words)
  new_result(value, NULL, words)
}

need_plain_rows <- function(x) {
  if (!is.data.frame(x) && !is.matrix(x) && !inherits(x, "Matrix")) {
    abort("`X` is ", kind_of(x), ". Give a data frame or a matrix, as the model was trained on.")
  }
  if (is.data.frame(x) && any(nested <- vapply(x, function(column) NCOL(column) > 1, NA))) {
    abort(
      "Column ", quoted(names(x)[nested][1]), " of `X` is a matrix. Give its columns one by one, ",
      "and as `object` a function that puts them together and predicts."
    )
  }
}

without_row_names <- function(x) {
  if (is.data.frame(x)) x <- as.data.frame(x)
  if (is.null(colnames(x))) colnames(x) <- default_names(ncol(x))
  rownames(x) <- NULL
  x
}

pack_by_position <- function(x, argument) {
  if (is_string(x)) {
    return(plain_text(unname(x)))
  }
  pack_data(if (length(dim(x)) == 2) without_row_names(x) else unname(x), argument)
}

# Python says which rows' cells to put where, and so each column keeps its class.
pack_trained <- function(object, table, y) {
  used <- tryCatch(all.vars(stats::delete.response(stats::terms(object))), error = function(e) NULL)
  predictor <- predictor_of(object, y)
  from_rows <- function(rows, shown, columns, donors) {
    new <- table[rows, , drop = FALSE]
    for (k in seq_along(columns)) {
      new[, columns[k]] <- table[donors[, k], columns[k], drop = is.matrix(table)]
    }
    predictor(new[, shown, drop = FALSE])
  }
  is_linear <- inherits(object, "lm") && identical(stats::family(object)$family, "gaussian")
  if (is_training(object, predictor, table)) {
    abort(
      "`X` holds the rows that `object` was trained on, where noise would be selected too. ",
      "Train it on other rows, or use select(), which needs no split."
    )
  }
  gives <- if (is_linear) "numbers" else "unknown"
  about <- list(name = class(object)[1], columns = as.list(plain_text(used)), gives = gives)
  list(estimator = for_python(from_rows), about = about)
}

# Packages differ in what they call probabilities. The first `type` that gives numbers is kept.
predictor_of <- function(object, y) {
  if (is.function(object)) {
    return(function(new) plain_predictions(object(new)))
  }
  types <- types_to_try(object, y)
  function(new) {
    while (length(types)) {
      found <- tryCatch(
        plain_predictions(stats::predict(object, new, type = types[1])),
        error = function(e) NULL
      )
      if (is.numeric(found)) {
        return(found)
      }
      types <<- types[-1]
    }
    plain_predictions(stats::predict(object, new))
  }
}

types_to_try <- function(object, y) {
  if (inherits(object, c("glm", "glmerMod", "gbm", "glmnet", "cv.glmnet"))) {
    "response"
  } else if (!is.numeric(y) || all(y %in% c(0, 1, NA))) {
    c("prob", "probs", "raw")
  }
}

plain_predictions <- function(found) {
  if (is.list(found) && !is.data.frame(found)) {
    found <- found[["predictions"]] %||% found[["posterior"]] %||% found[["fit"]] %||% found
  }
  found <- as.matrix(found)
  if (!is.null(colnames(found))) colnames(found) <- sub("^[.]pred_", "", colnames(found))
  rownames(found) <- NULL
  found
}

is_training <- function(object, predictor, table) {
  same <- function(fitted) {
    NROW(fitted) == nrow(table) &&
      isTRUE(all.equal(as.vector(fitted), as.vector(predictor(table))))
  }
  tryCatch(same(stats::fitted(object)), error = function(e) FALSE)
}

# An R function that Python can call. Only bytes cross, and an error is a reply.
for_python <- function(fun) {
  reticulate::r_to_py(function(request) {
    as_bytes(tryCatch(
      list(value = pack_matrix(as.matrix(do.call(fun, unname(unserialize(request)))), "object")),
      error = function(e) list(error = plain_text(conditionMessage(e)))
    ))
  }, convert = TRUE)
}

is_of_trained <- function(x) identical(x$settings$test, "trained")
