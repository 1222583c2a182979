# Every call into Python is one request and one reply, both in R's serialization format.
# python/flowselect/bridge is the other half.

call_python <- function(task, arguments = list(), progress = FALSE, separate_process = NULL,
                        words = select_words) {
  separate_process <- separate_process %||% getOption("flowselect.separate_process", FALSE)
  need_flag(separate_process, "separate_process")
  is_object <- vapply(arguments, is_python_object, NA)
  if (separate_process && any(is_object)) {
    abort(
      "`", names(which(is_object))[1], "` is a Python object, which cannot leave this process. ",
      "Give it by name or address, or set `separate_process = FALSE`."
    )
  }
  request <- list(
    task = task, arguments = if (!all(is_object)) arguments[!is_object], cache = cache_folder()
  )
  reporter <- new_reporter(progress)
  on.exit(reporter$close())
  reply <- keeping_random_state(
    if (separate_process) {
      ask_child(start_r, request, reporter$report)
    } else if (reticulate_would_only_delay(request)) {
      ask_child(start_python, request, reporter$report)
    } else {
      ask_reticulate(as_bytes(request), reporter$report, arguments[is_object])
    }
  )
  reporter$close()
  value_of(reply, words)
}

is_python_object <- function(x) inherits(x, "python.builtin.object")

as_bytes <- function(x, connection = NULL) serialize(x, connection, xdr = FALSE, version = 2)

ask_reticulate <- function(request, report, objects = list()) {
  bridge <- import_bridge()
  # An error or an interrupt must not unwind through Python: ask it to stop, and then go on.
  stopped_by <- NULL
  stop_python <- function(condition) {
    stopped_by <<- condition
    FALSE
  }
  carry_on <- function(stage, done, total) {
    tryCatch(
      {
        report(stage, done, total)
        is.null(stopped_by)
      },
      error = stop_python,
      interrupt = stop_python
    )
  }
  reply <- withCallingHandlers(
    bridge$answer(request, carry_on, if (length(objects)) objects),
    # R can also notice an interrupt in reticulate's own code, on either side of `carry_on`.
    interrupt = function(condition) {
      stop_python(condition)
      tryInvokeRestart("resume")
    }
  )
  if (inherits(stopped_by, "error")) stop(stopped_by)
  if (!is.null(stopped_by)) signal_interrupt()
  c(unserialize(reply), python = reticulate::py_config()$python)
}

value_of <- function(reply, words = select_words) {
  if (is.null(reply$failure)) {
    for (text in in_r_words(reply$warnings, words)) warn(text)
    return(reply$value)
  }
  switch(reply$failure,
    interrupt = signal_interrupt(),
    input = abort(in_r_words(reply$message, words)),
    module = abort_missing_module(reply$message, reply$python),
    setup = abort(reply$message, class = "flowselect_setup_error"),
    abort(
      "flowselect failed in Python with ", reply$message,
      class = "flowselect_python_error", data = list(python_traceback = reply$traceback)
    )
  )
}

# What R itself does on Ctrl-C: tell the handlers, then return to the prompt.
signal_interrupt <- function() {
  Sys.sleep(0) # lets R raise the interrupt itself, if reticulate left it pending
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  message("Interrupted.")
  invokeRestart("abort")
}
