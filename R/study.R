# The data arguments that select(), fit_features(), calibrate() and compare_knockoff() share.
# Returns `arguments` for Python, `notes` for the user, and the `features`' names, where known.
pack_study <- function(geno, pheno = NULL, trait = NULL, markers = NULL, groups = NULL,
                       covariates = NULL, assay = NULL, response = NULL, by_row = list()) {
  source <- as_source(geno, assay)
  features <- named_features(source$features, markers %||% source$markers)
  if (is.null(trait) && is_column_names(pheno, source)) {
    trait <- pheno
    pheno <- NULL
  }
  pheno <- pheno %||% own_pheno(source, trait, covariates) %||% annotation(source, trait, "trait")
  if (is.null(covariates) && !is.null(source$covariates)) {
    covariates <- source$covariates[!names(source$covariates) %in% trait]
    if (!length(covariates)) covariates <- NULL
    source$notes <- c(source$notes, source$covariates_note)
  }
  arguments <- list(
    X = pack_features(features, rownames(pheno) %||% names(pheno)),
    y = pack_data(without_padding(pheno), "pheno", rownames(features)),
    trait = pack_trait(trait, pheno),
    response = pack_response(response),
    markers = pack_by_feature(markers %||% source$markers, "markers"),
    groups = pack_by_feature(groups, "groups"),
    covariates = pack_covariates(covariates, source, pheno)
  )
  by_row <- Map(pack_by_row, by_row, names(by_row), MoreArgs = list(source, pheno))
  arguments <- Filter(Negate(is.null), c(arguments, by_row))
  list(arguments = arguments, notes = source$notes, features = colnames(features))
}

# The traits that came with the genotypes.
own_pheno <- function(source, trait, covariates) {
  unused <- setdiff(source$not_traits, if (is_bare_text(covariates)) covariates)
  if (is.null(trait) && length(unused)) {
    return(source$pheno[setdiff(names(source$pheno), unused)])
  }
  source$pheno
}

# Unnamed columns get R's usual names, unless the map may have names for them.
named_features <- function(features, markers) {
  bare_map <- NCOL(markers) == 2 && !is.character(attr(markers, "row.names"))
  if (length(dim(features)) == 2 && is.null(colnames(features)) && (is.null(markers) || bare_map)) {
    colnames(features) <- default_names(ncol(features))
  }
  features
}

pack_features <- function(x, samples) {
  if (inherits(x, "sparseMatrix")) pack_sparse(x) else pack_data(x, "geno", samples)
}

# Text with no names may be a path, names of columns, or one label per sample.
pack_covariates <- function(x, source, pheno) {
  samples <- rownames(source$features)
  if (is_column_names(x, source) && !all(x %in% c(colnames(pheno), colnames(source$features)))) {
    x <- annotation(source, x, "covariates")
  }
  # A design matrix has row numbers for names.
  if (is.matrix(x) && only_counts_rows(rownames(x), samples)) rownames(x) <- NULL
  if (is_bare_text(x) && length(x) > 1) plain_text(x) else pack_data(x, "covariates", samples)
}

# A column's name, or a value for each row of the traits.
pack_by_row <- function(x, argument, source, pheno) {
  if (is_string(x) && is_column_names(x, source) && !x %in% colnames(pheno)) {
    x <- annotation(source, x, argument)
  }
  pack_data(x, argument, rownames(source$features))
}

is_bare_text <- function(x) is.vector(x, "character") && is.null(names(x))

# Whether `x` is meant to name columns of the samples' annotations.
is_column_names <- function(x, source) {
  if (is.null(source$annotations) || !is_bare_text(x)) {
    return(FALSE)
  }
  is_data <- length(x) == nrow(source$annotations) || all(file.exists(x))
  !is_data || all(x %in% colnames(source$annotations))
}

annotation <- function(source, columns, argument) {
  if (is.null(source$annotations) || is.null(columns)) {
    return(NULL)
  }
  need_choice(columns, argument, colnames(source$annotations), several = TRUE)
  source$annotations[, columns, drop = FALSE]
}

# SoyNAM::BLUP() indexes past the end of its vector, which leaves NAs that have no name.
without_padding <- function(pheno) {
  if (!is.atomic(pheno) || is.matrix(pheno) || is.null(names(pheno))) {
    return(pheno)
  }
  padding <- is.na(pheno) & names(pheno) %in% c(NA, "<NA>")
  if (all(padding)) {
    abort(
      "The trait has no values, as happens when SoyNAM::BLUP() is asked for only some families. ",
      "Call BLUP() for all families and subset its result, or use line_values() on the records."
    )
  }
  pheno[!padding]
}

pack_trait <- function(trait, pheno) {
  if (is.numeric(trait) && !is.null(colnames(pheno))) {
    if (!all(trait %in% seq_len(ncol(pheno)))) {
      abort("`trait` must be names of the columns of `pheno`, or numbers up to ", ncol(pheno), ".")
    }
    trait <- colnames(pheno)[trait]
  }
  pack_option(trait, "trait")
}

pack_response <- function(response) {
  pack_option(if (is.null(names(response))) response else as.list(response), "response")
}

pack_by_feature <- function(x, argument) {
  if (inherits(x, "GRanges")) x <- map_of_ranges(x)
  if (is.data.frame(x) && !is.character(attr(x, "row.names"))) rownames(x) <- NULL
  if (is.list(x) && !is.object(x) && argument == "groups" && !is.null(names(x))) {
    x <- stats::setNames(rep(names(x), lengths(x)), unlist(x, use.names = FALSE))
  }
  pack_data(x, argument)
}
