test_that("a separate R process gives the same result, with progress and errors", {
  in_new_r(function() TRUE)
  panel <- small_panel()
  withr::local_seed(1)
  before <- .Random.seed
  stages <- character()
  fit <- select_hmm(
    panel,
    fdr = 0.2, separate_process = TRUE, progress = function(stage, ...) stages <<- c(stages, stage)
  )
  expect_same_tests(fit)
  expect_gt(length(stages), 0)
  expect_identical(.Random.seed, before)
  expect_input_error(select(panel, fdr = 2, separate_process = TRUE), "fdr")
})

test_that("compiled code is kept in the user's cache, and not in the package", {
  panel_fit()
  skip_if(dirname(Sys.getenv("NUMBA_CACHE_DIR", cache_folder())) != dirname(cache_folder()))
  expect_gt(length(list.files(cache_folder(), "[.]nbi$", recursive = TRUE)), 0)
})

test_that("a script that passes a path gets the same result without loading reticulate", {
  path <- write_vcf(small_panel()$geno, withr::local_tempfile(fileext = ".vcf"))
  run <- function(...) list(fit = flowselect::select(...), loaded = loadedNamespaces())
  python <- c(RETICULATE_PYTHON = reticulate::py_config()$python)
  outcome <- in_new_r(run, path, small_panel()$pheno, 0.2, model = "hmm", env = python)
  expect_same_tests(outcome$fit)
  expect_false("reticulate" %in% outcome$loaded)
})

test_that("a path and a matrix reach the same Python, whichever environment is active", {
  path <- write_vcf(small_panel()$geno, withr::local_tempfile(fileext = ".vcf"))
  root <- withr::local_tempdir()
  python <- reticulate::py_config()$python
  skip_if_not(file.exists(file.path(dirname(python), "..", "pyvenv.cfg")), "not a virtualenv")
  skip_if_not(file.symlink(dirname(dirname(python)), file.path(root, "r-flowselect")))
  bare <- file.path(root, ".venv")
  run_python(python, c("-m", "venv", "--without-pip", bare))
  both_ways <- function(root, path) {
    setwd(root)
    attempt <- function(geno) tryCatch(flowselect::select(geno, 1:2), error = function(e) class(e))
    c(attempt(path)[1], attempt(diag(3))[1], reticulate::py_config()$forced)
  }
  env <- c(RETICULATE_PYTHON = NA, RETICULATE_VIRTUALENV_ROOT = root, VIRTUAL_ENV = bare)
  expect_identical(
    in_new_r(both_ways, root, path, env = env),
    c("flowselect_input_error", "flowselect_input_error", "RETICULATE_PYTHON")
  )
})

test_that("a Python without the libraries, or none at all, gets a message with the fix", {
  skip_without_python()
  folder <- withr::local_tempdir()
  run_python(reticulate::py_config()$python, c("-m", "venv", "--without-pip", folder))
  attempt <- function(geno) {
    tryCatch(flowselect::select(geno, 1:3), flowselect_setup_error = conditionMessage)
  }
  for (geno in list("panel.bed", diag(3))) {
    bare <- in_new_r(attempt, geno, env = c(RETICULATE_PYTHON = python_in(folder)))
    expect_match(bare, "pip install (numpy|pandas).*install_flowselect")
  }
  absent <- in_new_r(attempt, diag(3), env = c(RETICULATE_PYTHON = file.path(folder, "none")))
  expect_match(absent, "did not start.*install_flowselect")
})

test_that("`client` takes a scheduler's address", {
  panel <- small_panel()
  skip_if_not(reticulate::py_module_available("distributed"))
  skip_if_not_installed("processx")
  serve <- paste(
    "import sys; sys.path[0] = sys.argv[1]; from distributed import LocalCluster;",
    "cluster = LocalCluster(n_workers=1, processes=False, protocol='tcp', host='127.0.0.1',",
    "dashboard_address=None); print(cluster.scheduler_address, flush=True); sys.stdin.read()"
  )
  cluster <- with_own_libpython(processx::process$new(
    reticulate::py_config()$python, c("-c", serve, python_source()),
    stdin = "|", stdout = "|"
  ))
  withr::defer(cluster$kill())
  address <- character()
  while (!length(address) && cluster$poll_io(60000)[["output"]] == "ready" && cluster$is_alive()) {
    address <- cluster$read_output_lines()
  }
  expect_match(address, "^tcp://127.0.0.1:")
  expect_same_tests(select_hmm(panel, fdr = 0.2, client = address))
})

test_that("a checkout without symbolic links installs with its Python code", {
  root <- test_path("..", "..")
  skip_if_not(file.exists(file.path(root, "pyproject.toml")), "not in a checkout")
  checkout <- withr::local_tempdir()
  parts <- file.path(root, c("DESCRIPTION", "NAMESPACE", "R", "python"))
  file.copy(parts, checkout, recursive = TRUE)
  dir.create(file.path(checkout, "inst", "python"), recursive = TRUE)
  cat("../../python/flowselect", file = file.path(checkout, "inst", "python", "flowselect"))
  target <- withr::local_tempdir()
  install.packages(
    checkout, target,
    repos = NULL, type = "source", quiet = TRUE, INSTALL_opts = "--no-byte-compile"
  )
  expect_true(file.exists(file.path(target, "flowselect/python/flowselect/bridge/tasks.py")))
})

test_that("R and Python declare the same libraries and version", {
  path <- test_path("..", "..", "pyproject.toml")
  skip_if_not(file.exists(path), "not in a checkout")
  toml <- readLines(path)
  first <- grep("^dependencies = \\[", toml)
  listed <- toml[(first + 1):(first + match("]", toml[-(1:first)]) - 1)]
  listed <- grep("^ *\"", listed, value = TRUE)
  expect_setequal(python_requirements, sub("^ *\"([^\"]*)\".*", "\\1", listed))
  expect_true(sprintf("version = \"%s\"", packageVersion("flowselect")) %in% toml)
})
