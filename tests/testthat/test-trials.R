test_that("plot records give effects by environment, shared loci and predictions", {
  panel <- simulate_nam(n_families = 3, n_chromosomes = 2, markers_per_chromosome = 20, n_qtl = 2)
  records <- panel$records[-1:-5, ]
  records$double <- 2 * records$trait + withr::with_seed(1, rnorm(nrow(records)))
  fit <- select(
    panel$geno, records,
    trait = c("trait", "double"), environment = "environ", weights = rep(2, nrow(records)),
    model = "hmm"
  )
  expect_setequal(environment_effects(fit)$environment, paste0("E", 1:4))
  expect_false(anyNA(signals(fit)$environment_p_value))
  expect_gt(max(shared(fit)$probability), 0.8)

  path <- withr::local_tempfile()
  saveRDS(fit, path)
  predicted <- predict(readRDS(path), panel$geno[, 40:1])
  expect_equal(dimnames(predicted), list(rownames(panel$geno), c("trait", "double")))
  expect_gt(cor(predicted$trait, panel$pheno), 0.65)

  withr::local_pdf(NULL)
  expect_silent(plot_effect(fit))
  expect_silent(plot_environments(fit, "double"))
  fit$response_model <- NULL
  expect_input_error(predict(fit, newdata = panel$geno), "select\\(\\)`? again")
})

test_that("an image has every panel on its one page", {
  folder <- withr::local_tempdir()
  withr::with_png(file.path(folder, "%d.png"), {
    draw_panels(stats::setNames(nm = letters[1:14]), 1, function(panel, title) plot(1))
  })
  expect_equal(list.files(folder), "1.png")
})
