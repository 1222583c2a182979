# Whatever `geno` is, as a list of `features` (samples by features, or a path) and of what else
# it brings: `markers`, `annotations` of the samples, `pheno` with the columns that are
# `not_traits`, default `covariates` with their `covariates_note`, and `notes`.
as_source <- function(geno, assay = NULL) {
  if (inherits(geno, "VCF")) {
    vcf_source(geno, assay)
  } else if (inherits(geno, "SummarizedExperiment")) {
    experiment_source(geno, assay)
  } else if (!is.null(assay)) {
    abort("`assay` is for a SummarizedExperiment, and `geno` is ", kind_of(geno), ". Leave it out.")
  } else if (is_python_object(geno) || is.character(geno) || length(dim(geno)) == 2) {
    list(features = as_features(geno))
  } else {
    list_source(geno)
  }
}

abort_source <- function(geno) {
  abort(
    "`geno` is ", kind_of(geno), ". Give a matrix or a table with one row per sample, ",
    "the path of a genotype file, or another of the objects in ?select."
  )
}

as_features <- function(x) {
  if (inherits(x, "SnpMatrix")) {
    need_package("snpStats", "A SnpMatrix", bioconductor = TRUE)
    methods::as(x, "numeric")
  } else if (inherits(x, "DelayedArray")) {
    as.matrix(x)
  } else {
    x
  }
}

list_source <- function(x) {
  if (inherits(x, "flowselect_genotypes")) {
    list(features = x$calls, markers = x$markers, notes = x$notes)
  } else if (inherits(x, "cross")) {
    cross_source(x)
  } else if (inherits(x, "flowselect_nam")) {
    list(features = x$geno, pheno = x$pheno)
  } else if (all(c("Gen", "Phen") %in% names(x))) { # from SoyNAM::BLUP()
    soynam_source(x[["Gen"]], x[["Phen"]], x[["Fam"]], x[["Chrom"]])
  } else if (all(c("gen", "Y") %in% names(x))) { # from SoyNAM::ENV()
    soynam_source(x[["gen"]], x[["Y"]], x[["fam"]], x[["chr"]])
  } else if (all(c("genotypes", "fam", "map") %in% names(x))) { # from snpStats::read.plink()
    markers <- x$map[c("chromosome", "position", "allele.2")]
    names(markers)[3] <- "counted_allele"
    list(features = as_features(x$genotypes), markers = markers, annotations = x$fam)
  } else {
    abort_source(x)
  }
}

# `counts` holds the number of markers on each chromosome. The markers' names say more, and the
# columns may be out of order, so it is used only when they have no names.
soynam_source <- function(calls, pheno, family, counts) {
  source <- list(features = calls, pheno = pheno)
  if (length(family) == nrow(calls) && length(unique(family)) > 1) {
    source$covariates <- data.frame(family = factor(family), row.names = rownames(calls))
    source$covariates_note <- "The list's families were used as a covariate."
  }
  if (is.null(colnames(calls)) && isTRUE(sum(counts) == ncol(calls))) {
    source$markers <- data.frame(chromosome = rep(seq_along(counts), counts), position = NA_real_)
    source$notes <- "The markers have no names, so positions are their order on each chromosome."
  }
  source
}

experiment_source <- function(x, assay) {
  available <- SummarizedExperiment::assayNames(x)
  if (!is.null(assay)) need_choice(assay, "assay", available)
  assay <- assay %||% if ("logcounts" %in% available) "logcounts" else 1
  if (!length(SummarizedExperiment::assays(x))) abort("`geno` has no assay. Add one to it.")
  values <- SummarizedExperiment::assay(x, assay)
  features <- if (inherits(values, "Matrix")) Matrix::t(values) else t(as.matrix(values))
  source <- annotated(x, features)
  if (length(available) > 1) {
    used <- if (is.character(assay)) assay else available[assay]
    source$notes <- paste0("The assay ", quoted(used), " was used. Choose another with `assay`.")
  }
  source
}

annotated <- function(x, features) {
  ranges <- if (inherits(x, "RangedSummarizedExperiment")) SummarizedExperiment::rowRanges(x)
  markers <- if (inherits(ranges, "GRanges")) {
    map_of_ranges(ranges)
  } else if (any(lengths(ranges) > 0)) {
    map_of_first_ranges(ranges)
  }
  list(features = features, annotations = SummarizedExperiment::colData(x), markers = markers)
}

map_of_ranges <- function(ranges) {
  map <- data.frame(
    chromosome = as.character(GenomicRanges::seqnames(ranges)),
    position = GenomicRanges::start(ranges)
  )
  if (!anyDuplicated(names(ranges))) rownames(map) <- names(ranges)
  map
}

# A gene that is given as its exons lies where the first of them does.
map_of_first_ranges <- function(ranges) {
  sizes <- unname(lengths(ranges))
  first <- ifelse(sizes > 0, cumsum(sizes) - sizes + 1, NA)
  map <- map_of_ranges(unname(unlist(ranges)))[first, ]
  rownames(map) <- NULL
  map
}

vcf_source <- function(x, assay) {
  need_package("VariantAnnotation", "A VCF object", bioconductor = TRUE)
  fields <- VariantAnnotation::geno(x)
  usable <- intersect(c("GT", "DS"), names(fields))
  if (!length(usable)) abort("`geno` has neither GT nor DS. Read the VCF with its genotypes.")
  assay <- assay %||% if ("DS" %in% usable && !anyNA(fields$DS)) "DS" else usable[1]
  need_choice(assay, "assay", usable)
  values <- fields[[assay]]
  copies <- if (assay == "GT") non_reference_copies(values) else total_dosage(values)
  features <- t(matrix(copies, nrow(x), ncol(x), dimnames = dimnames(x)))
  if (!is.null(rownames(x))) colnames(features) <- make.unique(rownames(x))

  source <- annotated(x, features)
  alleles <- as.list(methods::as(VariantAnnotation::alt(x), "CharacterList"))
  source$markers$counted_allele <- vapply(alleles, paste, "", collapse = ",", USE.NAMES = FALSE)
  source$notes <- c("Calls count the alleles that are not REF.", reference_doubts(copies, fields))
  source
}

# As for a VCF file: two ways in which callers confuse REF with unknown.
reference_doubts <- function(copies, fields) {
  reference <- which(copies == 0)
  n_missing <- sum(is.na(copies))
  n_unread <- sum(fields$DP[reference] == 0, na.rm = TRUE)
  c(
    if (n_missing > max(10 * length(reference), 0.05 * length(copies))) {
      paste(
        "The VCF has hardly any reference calls (0/0), as when files that list only variants are",
        "merged. Its", number(n_missing), "missing calls were left missing."
      )
    },
    if (n_unread) {
      paste(
        "The VCF has", number(n_unread), "calls of 0/0 with no reads (a depth of 0). They were",
        "kept: unless they are imputed, set them to ./. first."
      )
    }
  )
}

# On the scale of the commonest ploidy above 1, as for a VCF file.
non_reference_copies <- function(calls) {
  spellings <- unique(as.vector(calls))
  alleles <- strsplit(sub("^[/|]", "", spellings), "[/|]")
  shares <- vapply(alleles, function(a) if (any(a %in% c(".", NA))) NA_real_ else mean(a != "0"), 0)
  stated <- (lengths(alleles) * !is.na(shares))[match(calls, spellings)]
  copies <- shares * (1 + which.max(tabulate(stated, max(2, stated))[-1]))
  copies[match(calls, spellings)]
}

total_dosage <- function(dosages) {
  if (is.list(dosages)) {
    vapply(dosages, function(one) if (length(one)) sum(one) else NA_real_, 0)
  } else if (length(dim(dosages)) == 3) {
    rowSums(dosages, dims = 2)
  } else {
    dosages
  }
}
