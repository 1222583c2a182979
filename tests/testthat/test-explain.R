patients <- once(function() {
  withr::local_seed(1)
  rows <- data.frame(
    age = sample(20:80, 800, TRUE), site = factor(sample(c("n", "s", "w"), 800, TRUE)),
    day = as.Date("2020-01-01") + sample(300, 800, TRUE), smokes = runif(800) < 0.3
  )
  rows$weight <- rows$age + rnorm(800, sd = 10)
  risk <- plogis((rows$age - 50) / 8 + 3 * (rows$site == "s") - 1)
  rows$ill <- factor(ifelse(runif(800) < risk, "ill", "well"), c("well", "ill"))
  list(seen = rows[1:400, ], new = rows[401:800, ])
})

explain_new <- function(object, ...) {
  explain(object, patients()$new, "ill", fdr = 0.01, model = "mixture", ...)
}

test_that("a glm goes through explain, and prints and plots", {
  trained <- glm(ill ~ ., binomial, patients()$seen)
  fit <- explain_new(trained)
  expect_equal(fit$selected, c("age", "site"))
  expect_true(all(fit$table$importance_low[1:2] > 0))
  expect_output(print(fit), "The model \\(glm\\) is shown to need 2 of 5")
  expect_true(all(fit$table$importance[1:2] %in% points_in(colours[["selected"]], plot(fit))$x))
  expect_error(signals(fit), "explain\\(\\) has no `signals`")

  both <- function(new) {
    stopifnot(identical(lapply(new, class), lapply(patients()$new[1:5], class)))
    chance <- predict(trained, new, type = "response")
    cbind(ill = chance, well = 1 - chance)
  }
  log_loss <- function(y, chance) -log(pmax(ifelse(y == "well", chance, 1 - chance), 1e-6))
  expect_equal(explain_new(both, loss = log_loss)$table$importance, fit$table$importance)
})

test_that("a matrix stays a matrix", {
  data <- small_table()
  first_two <- function(new) new %*% rep(1:0, c(2, 14))
  fit <- explain(first_two, data$features, data$response, model = table_fit())
  expect_equal(fit$selected, c("gene1", "gene2"))
})

test_that("explain names what is wrong, in its own arguments' names", {
  trained <- glm(ill ~ ., binomial, patients()$seen)
  expect_error(explain(trained, patients()$seen, "ill"), "rows that `object` was trained on")
  expect_error(
    explain(trained, patients()$new[-1], "ill"), "`object` could not predict from `X`.*age",
    class = "flowselect_input_error"
  )
  expect_error(plot_importance(panel_fit()), "no importances")
})

test_that("clusters and time reach the tests, as values or by name", {
  data <- small_table()
  rows <- data.frame(data$features[, 5:8], subject = paste0("s", rep(1:60, 5)))
  named <- select(rows, data$response, model = "gaussian", clusters = "subject")
  given <- select(rows[1:4], data$response, model = "gaussian", clusters = factor(rows$subject))
  expect_equal(named$settings$n_clusters, 60)
  expect_equal(named$table, given$table)
  expect_true(named$table$importance_low[1] > 0)
  days <- as.Date("2020-01-01") + 1:300
  fit <- suppressWarnings(explain(rowSums, rows[1:4], data$response, model = given, time = days))
  expect_equal(fit$settings$n_clusters, 13)
})
