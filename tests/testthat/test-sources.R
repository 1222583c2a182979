test_that("matrices, tables and sparse matrices give the same tests", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("Matrix")
  geno <- small_panel()$geno
  pheno <- small_panel()$pheno
  expect_same_tests(select_hmm(geno + 0, pheno, 0.2))
  expect_same_tests(select_hmm(geno - 1L, pheno, 0.2))
  expect_same_tests(select_hmm(as.data.frame(geno), data.frame(oil = pheno), 0.2))
  expect_same_tests(select_hmm(
    tibble::as_tibble(geno, rownames = "line"), tibble::enframe(rev(pheno), "line", "oil"), 0.2
  ))
  expect_same_tests(select_hmm(Matrix::Matrix(geno, sparse = TRUE), rev(pheno), 0.2))
  expect_same_tests(select_hmm(geno, tapply(pheno, names(pheno), mean), 0.2))
})

test_that("covariates can be a design matrix, or a table with a matrix in it", {
  panel <- small_panel()
  expected <- select_hmm(panel, covariates = panel$family)
  design <- model.matrix(~ panel$family)
  expect_same_tests(select_hmm(panel, covariates = design), expected)
  expect_same_tests(select_hmm(panel, covariates = data.frame(a = I(unname(design)))), expected)
})

test_that("calls cross as one byte each, and other numbers exactly", {
  expect_type(pack_matrix(matrix(c(0, 1, 2, NA), 2), "geno"), "raw")
  expect_identical(c(pack_matrix(matrix(c(0, 1, 2, 0.1), 2), "geno")), c(0, 1, 2, 0.1))
})

test_that("mixed columns keep their kinds and their names", {
  data <- small_table()
  table <- data.frame(
    scale(data$features[, 1:3]),
    high = data$features[, 4] > 0, band = cut(data$features[, 5], c(-Inf, -0.5, 0.5, Inf))
  )
  names(table)[1:2] <- c("\u03b2-actin", iconv("caf\u00e9", "UTF-8", "latin1"))
  table$high[3] <- NA
  fit <- suppressWarnings(select(table, data$response, 0.2))
  expect_identical(fit$table$name, enc2utf8(names(table)))
  expect_true(all(fit$table$selected[1:3]))
})

test_that("a SnpMatrix gives the same tests", {
  skip_if_not_installed("snpStats")
  geno <- small_panel()$geno
  codes <- array(as.raw(replace(geno + 1L, is.na(geno), 0L)), dim(geno), dimnames(geno))
  expect_same_tests(select_hmm(methods::new("SnpMatrix", codes), small_panel()$pheno, 0.2))
})

test_that("a SummarizedExperiment brings its traits, covariates and map", {
  skip_if_not_installed("SummarizedExperiment")
  panel <- small_panel()
  map <- panel_fit()$markers[colnames(panel$geno), ]
  ranges <- GenomicRanges::GRanges(map$chromosome, IRanges::IRanges(map$position, width = 1))
  names(ranges) <- paste0("rs", seq_along(ranges))
  experiment <- SummarizedExperiment::SummarizedExperiment(
    list(calls = `rownames<-`(t(panel$geno), names(ranges))),
    rowRanges = ranges, colData = data.frame(oil = panel$pheno, family = panel$family)
  )
  columns <- c("chromosome", "start", "end", "p_value")
  expect_equal(select_hmm(experiment, "oil", 0.2)$table[columns], panel_fit()$table[columns])
  expect_equal(
    select_hmm(experiment, trait = "oil", covariates = "family")$table$p_value,
    select_hmm(panel, covariates = panel$family)$table$p_value
  )
  expect_input_error(select(experiment, trait = "protein"), "`trait`.*\"oil\"")
  expect_input_error(select(experiment, "oil", assay = "counts"), "`assay`.*\"calls\"")
})

test_that("a SingleCellExperiment uses its sparse logcounts", {
  skip_if_not_installed("SingleCellExperiment")
  data <- small_table()
  values <- Matrix::Matrix(t(data$features), sparse = TRUE)
  cells <- SingleCellExperiment::SingleCellExperiment(
    list(counts = round(abs(values)), logcounts = values),
    colData = list(score = data$response)
  )
  fit <- select(cells, "score", 0.2, model = "gaussian")
  expect_same_tests(fit, table_fit())
  expect_match(fit$notes, "logcounts", all = FALSE)
})

test_that("a VCF gives the same tests as a path, as genotypes and as an object", {
  panel <- small_panel()
  path <- write_vcf(panel$geno, withr::local_tempfile(fileext = ".vcf"))
  from_file <- select_hmm(path, panel$pheno, 0.2)
  expect_same_tests(from_file)

  genotypes <- read_genotypes(path)
  expect_identical(genotypes$calls, panel$geno)
  expect_output(print(genotypes), "400 samples, 90 markers")
  expect_equal(select_hmm(genotypes, panel$pheno, 0.2)$table, from_file$table)

  skip_if_not_installed("VariantAnnotation")
  from_object <- select_hmm(VariantAnnotation::readVcf(path), panel$pheno, 0.2)
  expect_equal(from_object[c("table", "markers")], from_file[c("table", "markers")])
})

test_that("haploid, multi-allelic and half-missing calls count as they do in a file", {
  expect_identical(
    non_reference_copies(c("0", "1", "1/2", "0|10", "./1", ".")), c(0, 2, 2, 1, NA, NA)
  )
})

test_that("the lists of SoyNAM::BLUP() and ENV() work as they come", {
  panel <- small_panel()
  family <- as.numeric(panel$family)
  expected <- select_hmm(panel, fdr = 0.2, covariates = panel$family)
  # BLUP() subsets by an index that is longer than its vector, and leaves columns out of order.
  blup <- list(
    Phen = panel$pheno[rep(TRUE, 403)], Gen = panel$geno[, 90:1], Chrom = rep(30, 3), Fam = family
  )
  expect_same_tests(select_hmm(blup, fdr = 0.2), expected)
  expect_same_tests(select_hmm(blup$Gen, blup$Phen, 0.2))

  sites <- cbind(IA_2012 = panel$pheno, IL_2012 = replace(panel$pheno, 1:50, NA))
  env <- list(Y = sites, gen = panel$geno, fam = family, chr = rep(30, 3))
  expect_identical(unique(select_hmm(env, fdr = 0.2)$table$trait), colnames(sites))
  colnames(env$gen) <- NULL
  expect_identical(unique(select_hmm(env, trait = 1)$table$chromosome), c("1", "2", "3"))
})

test_that("raw SoyNAM records lead to the oil locus on chromosome 10", {
  skip_without_python()
  skip_if_not_installed("lme4")
  soy <- new.env()
  load(shared_data("soynam", "soybase.RData"), soy)
  oil <- suppressMessages(line_values(soy$data.line.qa, "oil"))
  published <- read.csv(shared_data("soynam", "traits.csv"))
  expect_gt(cor(oil[published$id], published$oil), 0.9999)

  fit <- select_hmm(soy$gen.qa[, grep("^Gm(10|20)", colnames(soy$gen.qa))], oil, 0.2)
  found <- subset(fit$table, selected & chromosome == "Gm10")
  expect_true(any(found$start < 45e6 & found$end > 43e6))
})

test_that("one file per chromosome is read as one panel", {
  skip_without_python()
  calls <- matrix(rep(0:2, 8), 4, dimnames = list(letters[1:4], paste0("chr", 1:2, ":", 1:6 * 1e3)))
  paths <- withr::local_tempfile(pattern = c("first", "second"), fileext = ".csv")
  write.csv(calls[, 1:3], paths[1])
  write.csv(calls[4:1, 4:6], paths[2])
  expect_equal(read_genotypes(paths)$calls, calls)
})

test_that("a VCF object's calls are on the scale of its ploidy", {
  expect_equal(non_reference_copies(c("0/0/0/1", "|1|1|0|1", "./././.", "1")), c(1, 3, NA, 4))
  expect_equal(non_reference_copies(c("0/1", "1", "0", ".")), c(1, 2, 0, NA))
})

test_that("ranges are refused unless positions are base pairs", {
  skip_without_python()
  panel <- simulate_nam(n_families = 2, n_chromosomes = 1, markers_per_chromosome = 20, n_qtl = 2)
  fit <- suppressWarnings(select(unname(panel$geno), unname(panel$pheno), model = "hmm"))
  expect_error(write_bed(fit, withr::local_tempfile()), "has none")
  skip_if_not_installed("GenomicRanges")
  expect_error(as_granges(fit), "base pairs")
})

test_that("R/qtl's files are read as R/qtl reads them, and a marker can be a covariate", {
  skip_without_python()
  skip_if_not_installed("qtl")
  cross <- subset(get(data("fake.f2", package = "qtl", envir = environment())), chr = c(1, "X"))
  expected <- cross_source(cross)
  for (format in c("csv", "csvr")) {
    stem <- withr::local_tempfile()
    qtl::write.cross(cross, format, stem)
    read <- read_genotypes(paste0(stem, ".csv"))
    expect_equal(read$calls, expected$features, ignore_attr = TRUE)
    expect_equal(read$markers$position, expected$markers$position)
  }
  lead <- qtl::markernames(cross)[2]
  fit <- suppressWarnings(select_hmm(cross, covariates = c(lead, "sex")))
  expect_false(lead %in% unlist(fit$table$features))
})

test_that("a VCF object whose reference calls are in doubt says so", {
  expect_match(reference_doubts(c(NA, 1, 2), list()), "hardly any reference calls")
  expect_match(reference_doubts(c(0, 0, 1), list(DP = c(0, 5, 0))), "no reads")
  expect_null(reference_doubts(c(0, 0, NA), list(DP = c(4, 5, 0))))
})
