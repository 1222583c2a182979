# Finding Python, and flowselect's own Python code.

# A checkout without symbolic links (Windows) has a text file in place of the link
# inst/python/flowselect. This runs once, during installation, and puts the real folder there.
local({
  installed <- file.path(Sys.getenv("R_PACKAGE_DIR"), "python")
  link <- file.path(installed, "flowselect")
  if (nzchar(Sys.getenv("R_PACKAGE_DIR")) && utils::file_test("-f", link)) {
    unlink(link)
    file.copy(file.path("python", "flowselect"), installed, recursive = TRUE)
  }
})

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  if (isNamespaceLoaded("reticulate")) {
    declare_requirements()
  } else {
    setHook(packageEvent("reticulate", "onLoad"), declare_requirements)
  }
}

# reticulate takes the fallback unless the user has made a choice.
offer_environment <- function() {
  ours <- python_in(environment_folder(default_environment))
  if (file.exists(ours) && !nzchar(Sys.getenv("RETICULATE_PYTHON_FALLBACK"))) {
    Sys.setenv(RETICULATE_PYTHON_FALLBACK = ours)
  }
}

declare_requirements <- function(...) {
  offer_environment()
  if ("py_require" %in% getNamespaceExports("reticulate")) {
    py_require <- getExportedValue("reticulate", "py_require")
    # A Python that is already running cannot change its version.
    py_require(python_requirements, python_version = if (!reticulate::py_available()) ">=3.10")
  }
}

python_source <- function() {
  # The second is for pkgload::load_all() in a checkout without symbolic links.
  root <- getNamespaceInfo("flowselect", "path")
  folders <- c(system.file("python", package = "flowselect"), file.path(root, "python"))
  found <- folders[file.exists(file.path(folders, "flowselect", "__init__.py"))]
  if (!length(found)) {
    abort(
      "This copy of flowselect has no Python code. Install it again, from a whole checkout.",
      class = "flowselect_setup_error"
    )
  }
  found[1]
}

# For compiled code. A package must not write into its own folder, which numba would choose.
cache_folder <- function() tools::R_user_dir("flowselect", "cache")

# The Python that the user has named, or else ours; or "" if reticulate is left to choose.
chosen_python <- function() {
  ours <- python_in(environment_folder(default_environment))
  left_open <- !nzchar(Sys.getenv("RETICULATE_PYTHON_ENV")) && file.exists(ours)
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(named)) path.expand(named) else if (left_open) ours else ""
}

import_bridge <- function() {
  if (!reticulate::py_available()) {
    offer_environment()
    tryCatch(with_own_libpython(start_chosen_python()), error = function(e) {
      abort_python("Python did not start: ", trimws(conditionMessage(e)), "\n")
    })
  }
  config <- reticulate::py_config()
  if (numeric_version(config$version) < "3.10") {
    abort_python("flowselect needs Python 3.10 or later, and ", config$python, " is older. ")
  }
  reticulate::import_from_path("flowselect.bridge", python_source())
}

# Left to itself, reticulate prefers VIRTUAL_ENV or a project's .venv to flowselect's environment,
# and a call that goes through it would reach another Python than one that does not.
start_chosen_python <- function() {
  # reticulate has no public way to say whether use_python() was called.
  required <- get0(".globals", asNamespace("reticulate"))$required_python_version
  if (is.null(required) && !nzchar(Sys.getenv("RETICULATE_PYTHON")) && nzchar(chosen_python())) {
    Sys.setenv(RETICULATE_PYTHON = chosen_python())
    on.exit(Sys.unsetenv("RETICULATE_PYTHON"))
  }
  reticulate::py_config()
}

# R puts the system's libraries first. A Python from pyenv would then load the system's libpython
# in place of its own, and lose modules such as ssl. The loader searches there last in any case.
with_own_libpython <- function(code) {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(before)) {
    folders <- strsplit(before, ":", fixed = TRUE)[[1]]
    is_system <- grepl("^/usr/lib(64|/[^/]*-linux-gnu)?/?$", folders)
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!is_system], collapse = ":"))
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
  }
  code
}

abort_python <- function(...) {
  abort(
    ..., "Run flowselect::install_flowselect() and restart R, or set RETICULATE_PYTHON to a ",
    "Python that has flowselect's libraries. If this session is bound to another Python, add ",
    "`separate_process = TRUE`.",
    class = "flowselect_setup_error"
  )
}

abort_missing_module <- function(module, python) {
  module <- sub("[.].*", "", module)
  renamed <- c(sklearn = "scikit-learn", bed_reader = "bed-reader", dask = "distributed")
  package <- if (module %in% names(renamed)) renamed[[module]] else module
  abort_python(
    "The Python module ", module, " is missing from ", python, ". Either add it, with\n  ",
    shQuote(python), " -m pip install ", package, "\nor set up a Python of flowselect's own. "
  )
}
