#' Select features at a controlled false discovery rate
#'
#' Finds the features, or the regions of a genome, that a trait depends on *given all the others*.
#' A model of the features says what else each could have been; a test then asks whether the real
#' values explain the trait better than those. Each cause that shows is then placed: see
#' [signals()]. `flowselect()` is the same function, for sessions in which dplyr, MASS or
#' AnnotationDbi masks `select()`.
#'
#' Samples are matched by ID whenever both sides have IDs (row names, names, or a column of them),
#' and otherwise by order. Missing calls need no imputation. Whatever is left out, matched or
#' recoded is listed in the result's `notes`.
#'
#' @param geno The features, one row per sample: a matrix, data frame, tibble, sparse `Matrix` or
#'   `SnpMatrix`. Or the path of a genotype file (see [read_genotypes()]). Or a
#'   `SummarizedExperiment`, `SingleCellExperiment` or `VCF`, which have samples in columns. Or a
#'   list from [read_genotypes()], `snpStats::read.plink()`, `SoyNAM::BLUP()` or `SoyNAM::ENV()`;
#'   the last two bring their own traits, and their families as the default covariate. Or an R/qtl
#'   `cross` of two parents, with its map and traits.
#' @param pheno The trait: a vector, a factor or a right-censored [survival::Surv()], a table with
#'   one trait per column, the path of such a table, or names of columns of `colData(geno)`.
#' @param fdr The false discovery rate to hold, for each trait's signals and for each resolution.
#' @param ... `X` and `y`, Python's names for `geno` and `pheno`, are accepted too.
#' @param trait Which columns of `pheno` are traits. By default, all but the IDs and covariates.
#' @param response The kind of trait, where the one recognised is not wanted: `"continuous"`,
#'   `"counts"`, `"binary"`, `"ordinal"`, `"multiclass"` or `"survival"`, or these named by trait.
#' @param correction `"BH"` (Benjamini-Hochberg), or the stricter `"BY"` (Benjamini-Yekutieli).
#' @param markers The map: a table with `chromosome` and `position` and the features' names, a
#'   `GRanges`, or a path. By default it comes from the file, from `rowRanges(geno)`, or from names
#'   such as `Gm01_3321482_T_C`.
#' @param groups A label for each feature, or a named list of features. Each group is tested as a
#'   whole.
#' @param resolution For genotypes: `"auto"` (regions cut from the genotypes alone), `"snp"`, a
#'   width in base pairs, or several of these.
#' @param covariates What to condition on and not test, such as family or sex: a vector, a table, a
#'   path, or names of markers, or of columns of `pheno` or `colData(geno)`. Give categories as
#'   factors or text.
#' @param environment The column of `pheno` with each record's trial, site or year, or those values.
#'   `pheno` may then have any number of rows for a sample, and loci whose effects depend on the
#'   environment are found too.
#' @param weights Each row's precision: a column of `pheno`, or a value for each of its rows.
#'   Without them, the noise is learnt where a covariate or the number of records shows it.
#' @param clusters For a table, each row's subject or site, if rows share them: values, or a
#'   column's name. Rows of one cluster may then depend on each other.
#' @param time Likewise each row's place in time, as numbers or dates, if the rows are a series.
#' @param genes A GFF3 or GTF file, plain or gzipped; a `GRanges`; or a table with `gene`,
#'   `chromosome`, `start` and `end`, or its path. Each signal then lists the genes in its interval.
#' @param model The feature model: `"auto"` (the best on held-out rows), `"flow"`, `"hmm"`,
#'   `"mixture"`, `"gaussian"`, `"mdn"`, or one from [fit_features()] or an earlier result.
#' @param sampler `"auto"`, `"orbit"`, or `"metropolis"` for the paper's Algorithm 1.
#' @param n_samples The number of draws for `"metropolis"` or the preset.
#' @param test `"distilled"`, or `"hrt"` for the holdout randomization test. `"auto"` is
#'   `"distilled"`, unless you name a predictor, `"metropolis"` or the preset.
#' @param predictor The model of the trait: `"lasso"`, `"ridge"`, `"forest"`, `"boosting"`, `"mlp"`,
#'   or a scikit-learn estimator made with reticulate. `"auto"` is a mixed model with sparse
#'   effects, or for the holdout test the better of the lasso and one rival. Signals are always
#'   placed by a mixed model.
#' @param preset `"paper"` sets what is left at `"auto"` after Hansen, Manzo and Regier (2022).
#'   Unlike theirs, it counts a tied statistic against a discovery and spreads tied values by rank.
#' @param seed Drives what is random by request: the holdout test's split, named predictors,
#'   `"metropolis"`, a `"flow"` or `"mdn"` asked for by name, and the preset. At the defaults every
#'   seed gives the same result, in R and in Python. R's own random state is neither used nor
#'   changed.
#' @param device Where torch runs: `"auto"`, `"cpu"`, `"cuda"` or `"mps"`.
#' @param progress `TRUE`, `FALSE`, or a `function(stage, done, total)`. By default progress shows
#'   at a console or terminal.
#' @param client The address of a Dask scheduler, such as `"tcp://127.0.0.1:8786"`, whose workers
#'   have the Python package installed.
#' @param checkpoint A directory that keeps finished chunks, so that a stopped run resumes.
#' @param assay Which assay of a `SummarizedExperiment` to use: by default `"logcounts"`, or else
#'   the first. For a `VCF`, `"GT"` or `"DS"`.
#' @param separate_process Run in a new R process, through callr. This helps when the session is
#'   bound to another Python, or has another OpenMP runtime loaded. To do so in every function, set
#'   `options(flowselect.separate_process = TRUE)`.
#'
#' @return A list of class `flowselect`. It is plain R data, which survives [saveRDS()] and prints
#'   and plots without Python.
#'   * `signals`, `associations`, `family_effects`, `environment_effects` and `shared`: see
#'     [signals()]. `lead_values` is what [plot_effect()] draws, and `response_model` what
#'     [predict()][predict.flowselect] uses. `traits` describes each
#'     trait, and `loci` and `genes` have the markers and genes around each signal.
#'   * `table`, which [as.data.frame()] returns, has one row per hypothesis: `trait`, `resolution`,
#'     `name`, `features` (a list of names), `chromosome`, `start`, `end`, `lead` (the strongest
#'     feature), `direction` (the sign of its effect), `p_value`, `q_value` and `selected`.
#'   * `selected`: the names of the hypotheses that were selected for any trait.
#'   * `settings`, `model_scores`, `checks` and `feature_checks`: what was chosen, and how well the
#'     feature model fits.
#'   * `markers`: for genotypes, the map and each marker's counted allele.
#'   * `notes` and `warnings`.
#'   * `model`: the feature model, to pass as `model=` or to [save_model()].
#'
#'   Errors have the class `flowselect_error`, and warnings `flowselect_warning`.
#' @references Hansen, Manzo and Regier (2022). Normalizing flows for knockoff-free controlled
#'   feature selection. *Advances in Neural Information Processing Systems* 35.
#' @seealso [signals()], [manhattan()], [write_report()], [calibrate()], [compare_knockoff()]
#' @examplesIf reticulate::py_module_available("zuko")
#' panel <- simulate_nam(n_families = 5, n_chromosomes = 4, n_qtl = 6)
#' fit <- select(panel$geno, panel$pheno, fdr = 0.2)
#' fit
#' signals(fit)
#' @export
select <- function(geno, pheno = NULL, fdr = 0.1, ..., trait = NULL, response = "auto",
                   correction = "BH", markers = NULL, groups = NULL, resolution = "auto",
                   covariates = NULL, environment = NULL, weights = NULL, clusters = NULL,
                   time = NULL, genes = NULL, model = "auto", sampler = "auto", n_samples = NULL,
                   test = "auto", predictor = "auto", preset = NULL, seed = 0, device = "auto",
                   progress = NULL, client = NULL, checkpoint = NULL, assay = NULL,
                   separate_process = NULL) {
  if (has_python_names(...)) {
    return(with_r_names(select, parent.frame()))
  }
  refuse_extra_arguments(select, ...)
  if (missing(geno)) abort_source(NULL)
  options <- pack_options(list(
    fdr = fdr, correction = correction, resolution = resolution, model = model, sampler = sampler,
    n_samples = n_samples, test = test, predictor = predictor, preset = preset, seed = seed,
    device = device, client = client, checkpoint = checkpoint
  ))
  options$genes <- pack_genes(genes)
  study <- pack_study(
    geno, pheno, trait, markers, groups, covariates, assay, response,
    by_row = list(environment = environment, weights = weights, clusters = clusters, time = time)
  )
  value <- call_python("select", c(study$arguments, options), progress, separate_process)
  new_result(value, study$notes)
}

#' @rdname select
#' @export
flowselect <- select

new_result <- function(value, notes, words = select_words) {
  value$selected <- unique(value$table$name[value$table$selected])
  value$model <- new_model(value$model)
  keep_display(structure(with_r_notes(value, notes, words), class = "flowselect"))
}

with_r_notes <- function(value, notes, words = select_words) {
  value$notes <- c(notes, in_r_words(value$notes, words))
  if (!is.null(value$warnings)) value$warnings <- in_r_words(value$warnings, words)
  value
}
