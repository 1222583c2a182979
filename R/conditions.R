abort <- function(..., class = "flowselect_input_error", data = list()) {
  classes <- c(class, "flowselect_error", "error", "condition")
  stop(structure(c(list(message = paste0(...), call = NULL), data), class = classes))
}

warn <- function(message) {
  warning(warningCondition(message, class = "flowselect_warning"))
}

need_package <- function(package, purpose, bioconductor = FALSE) {
  if (!requireNamespace(package, quietly = TRUE)) {
    installer <- if (bioconductor) "BiocManager::install" else "install.packages"
    abort(
      purpose, " needs the R package ", package, ". Run ", installer, "(\"", package, "\").",
      class = "flowselect_setup_error"
    )
  }
}

need_result <- function(x, argument) {
  if (!inherits(x, "flowselect")) {
    abort("`", argument, "` is ", kind_of(x), ". Pass what select() returned.")
  }
}

need_flag <- function(x, argument) {
  if (!isTRUE(x) && !isFALSE(x)) abort("`", argument, "` must be TRUE or FALSE.")
}

need_choice <- function(x, argument, choices, several = FALSE) {
  if (!is.character(x) || !length(x) || (length(x) > 1 && !several) || !all(x %in% choices)) {
    abort("`", argument, "` is ", deparse(x, nlines = 1), ". Choose from ", quoted(choices), ".")
  }
}

as_path <- function(path, argument = "path") {
  if (!is_string(path)) abort("`", argument, "` is ", kind_of(path), ". Give one path, as text.")
  path.expand(as.character(path))
}

is_string <- function(x) is.character(x) && length(x) == 1 && is.null(dim(x)) && !is.na(x)

kind_of <- function(x) if (is.null(x)) "NULL" else paste("an object of class", class(x)[1])

quoted <- function(x, most = 12) {
  shown <- paste0("\"", utils::head(x, most), "\"", collapse = ", ")
  if (length(x) > most) paste(shown, "and", length(x) - most, "more") else shown
}

`%||%` <- function(x, default) if (is.null(x)) default else x

select_words <- c("X[.]T" = "t(geno)", X = "geno", y = "pheno")

# Python's messages, with R's names for arguments, functions and constants. Only what stands in
# backticks is code, and what stands in quotes is the user's own text.
in_r_words <- function(text, words = select_words) {
  spellings <- c(
    words, result_or_model = "model",
    True = "TRUE", False = "FALSE", None = "NULL",
    "(flowselect[.])?fit(?=[(`])" = "fit_features", "(flowselect[.])?load(?=[(`])" = "load_model"
  )
  outside_quotes <- "(?<![\\w`])(?:'.*?'|\".*?\")(?!\\w)(*SKIP)(*FAIL)|"
  translate <- function(code) {
    for (python in names(spellings)) {
      word <- paste0(outside_quotes, "(?<![\\w.])(?:", python, ")\\b")
      code <- gsub(word, spellings[[python]], code, perl = TRUE)
    }
    code
  }
  spans <- gregexpr(paste0(outside_quotes, "`[^`]*`"), text, perl = TRUE)
  regmatches(text, spans) <- lapply(regmatches(text, spans), translate)
  sub("got None[.]$", "got NULL.", text)
}

# Runs `code`, and leaves R's random state as it was.
keeping_random_state <- function(code) {
  session <- globalenv()
  before <- session$.Random.seed
  on.exit({
    if (!is.null(before)) {
      assign(".Random.seed", before, envir = session) # nolint: object_name_linter.
    } else if (!is.null(session$.Random.seed)) {
      rm(".Random.seed", envir = session)
    }
  })
  code
}
