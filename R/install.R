# The same as in pyproject.toml, which is not part of the R package. A test compares the two.
python_requirements <- c(
  "bed-reader>=1.0.5; platform_machine in 'x86_64 AMD64 arm64 aarch64'",
  "cyvcf2>=0.33; sys_platform == 'darwin' and platform_machine == 'arm64'",
  "cyvcf2>=0.33; sys_platform == 'linux' and platform_machine in 'x86_64 aarch64'",
  "jinja2>=3.1.6",
  "matplotlib>=3.8.4",
  "numba>=0.60",
  "numpy>=1.26",
  "pandas>=2.2.2",
  "pillow>=9.1",
  "psutil>=5.9",
  "python-calamine>=0.4",
  "pyyaml>=6",
  "scikit-learn>=1.6",
  "scipy>=1.13",
  "threadpoolctl>=3.5",
  "torch>=2.4.1; sys_platform != 'darwin' or platform_machine != 'x86_64'",
  "zuko>=1.4",
  "numba<0.63; sys_platform == 'darwin' and platform_machine == 'x86_64'",
  "numpy<2; sys_platform == 'darwin' and platform_machine == 'x86_64'",
  "torch>=2.2; sys_platform == 'darwin' and platform_machine == 'x86_64'"
)

default_environment <- "r-flowselect"

#' Set up Python for flowselect
#'
#' Makes a virtual environment with the Python libraries that flowselect needs. flowselect's own
#' Python code comes with the R package, and its inner loops are compiled here.
#'
#' flowselect uses the first of these that it finds: the Python that reticulate has already
#' started; the one that the environment variable `RETICULATE_PYTHON` names; the environment
#' `"r-flowselect"`, which this function makes; reticulate's default. From version 1.41 that
#' default installs the libraries by itself, so that this function is not needed.
#'
#' @param envname The environment's name or path. For any but the default, point
#'   `RETICULATE_PYTHON` at the path that is returned.
#' @param python The Python, 3.10 or later, to make it from.
#' @param extra_packages More for pip to install, such as `"distributed"` for `client=`, or
#'   `"torch==2.13.0"` to fix a version.
#' @param cpu_only On Linux, look for torch's build without CUDA, which is some gigabytes smaller.
#'   pip finds it if `PIP_EXTRA_INDEX_URL` names PyTorch's CPU index.
#'   The default does so unless the machine has an NVIDIA driver.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_flowselect()
#' }
#' @export
install_flowselect <- function(envname = "r-flowselect", python = NULL, extra_packages = NULL,
                               cpu_only = !nzchar(Sys.which("nvidia-smi"))) {
  need_flag(cpu_only, "cpu_only")
  folder <- environment_folder(as_path(envname, "envname"))
  target <- python_in(folder)
  if (!file.exists(target) || !run_python(target, c("-m", "pip", "--version"), quiet = TRUE)) {
    make_environment(folder, python)
  }
  requirements <- c(python_requirements, extra_packages)
  if (cpu_only && Sys.info()[["sysname"]] == "Linux") install_cpu_torch(target, requirements)
  if (!run_python(target, c("-m", "pip", "install", requirements))) {
    abort("pip could not install the libraries: see above.", class = "flowselect_setup_error")
  }
  message("Compiling, so that the first run need not.")
  run_python(target, module_arguments("flowselect.evaluation.warm_up"))
  found <- identical(chosen_python(), target)
  message(
    "Python for flowselect is ready. ",
    if (!found) paste0("To use it, set RETICULATE_PYTHON to ", target, ". "),
    "Restart R if it has already started Python."
  )
  invisible(target)
}

make_environment <- function(folder, python) {
  candidates <- Sys.which(c("python3", "python"))
  if (!is.null(python)) candidates <- as_path(python, "python")
  is_recent <- function(path) {
    nzchar(path) && run_python(path, c("-c", "import sys; sys.exit(sys.version_info < (3, 10))"))
  }
  base <- Find(is_recent, candidates)
  if (is.null(base)) {
    abort(
      "Found no Python 3.10 or later. Install one, and give its path as `python`.",
      class = "flowselect_setup_error"
    )
  }
  if (!run_python(base, c("-m", "venv", folder))) {
    abort(
      base, " could not make an environment in ", folder, ". ",
      "On Debian and Ubuntu, install python3-venv and python3-dev first.",
      class = "flowselect_setup_error"
    )
  }
}

# If pip's indexes have no CPU build, the default one comes with the other libraries.
install_cpu_torch <- function(python, requirements) {
  pinned <- grep("^torch==[0-9.]+$", requirements, value = TRUE)
  install <- c("-m", "pip", "install", "--no-deps", "--retries", "1")
  local_build <- paste0(c(pinned, "torch==2.13.0")[1], "+cpu")
  run_python(python, c("-m", "pip", "show", "torch"), quiet = TRUE) ||
    run_python(python, c(install, local_build), quiet = TRUE)
}

run_python <- function(python, arguments, quiet = FALSE) {
  output <- if (quiet) FALSE else ""
  status <- with_own_libpython(
    suppressWarnings(system2(python, shQuote(arguments), stdout = output, stderr = output))
  )
  status == 0
}

# Where reticulate keeps its environments, worked out without loading it.
environment_folder <- function(envname) {
  if (grepl("[/\\\\]", envname)) {
    return(envname)
  }
  root <- Sys.getenv("RETICULATE_VIRTUALENV_ROOT", Sys.getenv("WORKON_HOME", "~/.virtualenvs"))
  path.expand(file.path(root, envname))
}

python_in <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}
