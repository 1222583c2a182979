test_that("a model survives its file, and gives the same tests", {
  panel <- small_panel()
  model <- fit_features(X = panel$geno, "hmm")
  expect_output(print(model), "90 features")
  path <- save_model(model, withr::local_tempfile())
  expect_identical(load_model(path)$features, colnames(panel$geno))
  expect_same_tests(
    select(panel, fdr = 0.2, model = load_model(path)), select(panel, fdr = 0.2, model = model)
  )
  expect_same_tests(select(panel, fdr = 0.2, model = panel_fit()$model))
})

test_that("log_loss() is that of R's own regressions", {
  rows <- small_table()$features[, 1:3]
  model <- fit_features(rows, "gaussian")
  losses <- vapply(1:3, function(j) -logLik(lm(rows[, j] ~ as.matrix(rows[, -j]))), 0) / nrow(rows)
  expect_equal(log_loss(model, rows), mean(losses), tolerance = 0.02)
  expect_identical(log_loss(model, X = rows), log_loss(model, rows))
  expect_input_error(log_loss(model, rows[, 1:2]), "lacks 1 column")
  expect_input_error(log_loss(rows, model), "`model`")
})

test_that("a truncated file, or other columns, get a clear error", {
  path <- withr::local_tempfile()
  writeBin(head(panel_fit()$model$bytes, 200), path)
  expect_input_error(load_model(path), basename(path))
  other <- simulate_nam(2, 50, 2, 10, 2, seed = 1)
  expect_input_error(select(other, model = panel_fit()$model), "model")
  expect_input_error(save_model("hmm", path), "`model`")
})

test_that("a scikit-learn estimator can be the predictor", {
  data <- small_table()
  ridge <- reticulate::import("sklearn.linear_model")$Ridge()
  fit <- select(data$features, data$response, 0.2, model = table_fit(), predictor = ridge)
  expect_true(all(paste0("gene", 1:6) %in% fit$selected))
  expect_input_error(
    select(data$features, data$response, predictor = ridge, separate_process = TRUE), "`predictor`"
  )
})

test_that("calibrate() reuses a result, and reports FDR, power and nulls", {
  checked <- calibrate(small_panel()$geno, panel_fit(), n_traits = 3, n_causal = 3)
  expect_identical(unique(as.data.frame(checked)$target), 0.2)
  expect_false(any(checked$fdr$inflated))
  expect_gt(max(checked$power$power), 0.5)
  expect_gt(mean(checked$nulls$p_value), 0.35)
  expect_identical(checked$signals$causes, c(rep("typed", 3), "untyped"))
  expect_gt(min(checked$signals$coverage), 0.6)
  expect_output(print(checked), "planted traits.*Signals:.*untyped")
  expect_length(drawn(plot(checked), "C_plot_new"), 3)
  expect_input_error(calibrate(panel_fit()), "calibrate\\(geno, fit\\)")
  expect_input_error(calibrate(small_panel(), covariate = 1), "Did you mean")
})
