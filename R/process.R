# Requests that another process answers. It reads the request from a file, prints its progress,
# and writes the reply to a file.

ask_child <- function(start, request, report) {
  files <- tempfile(c("request", "reply", "log"))
  on.exit(unlink(files))
  connection <- file(files[1], "wb")
  tryCatch(as_bytes(request, connection), finally = close(connection))

  child <- start(files[1:2], log = files[3])
  on.exit(stop_child(child), add = TRUE, after = FALSE)
  while (child$is_incomplete_output()) {
    child$poll_io(200)
    for (fields in strsplit(child$read_output_lines(), "\t", fixed = TRUE)) {
      if (identical(fields[1], "progress")) {
        report(fields[2], as.integer(fields[3]), as.integer(fields[4]))
      }
    }
  }
  child$wait()
  if (child$get_exit_status() != 0 || !file.exists(files[2])) {
    abort(
      "The process that ran flowselect ended with status ", child$get_exit_status(), ". ",
      "It may have run out of memory, or Python may be older than 3.10. ",
      paste(utils::tail(readLines(files[3], warn = FALSE), 1), collapse = ""),
      class = "flowselect_python_error"
    )
  }
  c(readRDS(files[2]), python = chosen_python())
}

stop_child <- function(child) {
  if (child$is_alive()) {
    child$interrupt()
    child$wait(2000)
    child$kill()
  }
}

start_r <- function(files, log) {
  need_package("callr", "`separate_process = TRUE`")
  # reticulate marks the environment with the Python that this session is bound to.
  is_bound <- isNamespaceLoaded("reticulate") && reticulate::py_available()
  unbound <- if (is_bound) c(VIRTUAL_ENV = NA, R_SESSION_INITIALIZED = NA)
  callr::r_bg(
    answer_from_files, list(files[1], files[2]),
    stdout = "|", stderr = log, env = c(callr::rcmd_safe_env(), unbound), package = TRUE
  )
}

answer_from_files <- function(request, reply) {
  report <- function(...) {
    cat(paste("progress", ..., sep = "\t"), "\n", sep = "")
    flush(stdout())
  }
  answer <- tryCatch(
    ask_reticulate(readBin(request, "raw", file.size(request)), report),
    error = function(e) list(failure = "setup", message = conditionMessage(e))
  )
  writeBin(as_bytes(answer), reply)
}

# Loading reticulate takes over a second, which is much of a whole run on a file. A script that
# passes a path, has not loaded reticulate, and leaves no doubt about its Python can skip that.
reticulate_would_only_delay <- function(request) {
  if (interactive() || isNamespaceLoaded("reticulate")) {
    return(FALSE)
  }
  is_file_run <- request$task == "select" && is_string(request$arguments$X)
  is_known <- utils::file_test("-f", chosen_python())
  is_file_run && is_known && requireNamespace("processx", quietly = TRUE)
}

start_python <- function(files, log) {
  with_own_libpython(processx::process$new(
    chosen_python(), c(module_arguments("flowselect.bridge"), files),
    stdout = "|", stderr = log, poll_connection = FALSE, encoding = "UTF-8"
  ))
}

# Like `python -m`, for a module of the Python code that came with this package.
module_arguments <- function(module) {
  launch <- paste(
    "import os, runpy, sys; sys.path[0] = sys.argv.pop(1);",
    "os.environ.setdefault('NUMBA_CACHE_DIR', sys.argv.pop(1));",
    "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
  )
  c("-c", launch, python_source(), cache_folder(), module)
}
