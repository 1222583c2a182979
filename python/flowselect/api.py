"""The door from Python: check the arguments, read the data, and run the method."""

import os
import warnings
from typing import Any

from .core.options import Options, Progress
from .core.row_order import in_own_order
from .errors import FlowselectWarning, InputError
from .explanation import explained
from .inputs import prepare_features
from .inputs.held_out import prepare_held_out
from .inputs.own_table import OwnTable
from .models import FeatureModel
from .models.fitting import model_for
from .responses.losses import require_loss
from .responses.trained import Trained
from .results.arguments import study_and_options
from .results.genes import genes_for, with_genes
from .results.result import Result
from .running.room import admission, require_room
from .running.setup import runner_for
from .selection import analyse


def select(
    X: Any,
    y: Any = None,
    fdr: float = 0.1,
    *,
    trait: Any = None,
    response: Any = "auto",
    correction: str = "BH",
    markers: Any = None,
    groups: Any = None,
    resolution: Any = "auto",
    covariates: Any = None,
    environment: Any = None,
    weights: Any = None,
    clusters: Any = None,
    time: Any = None,
    genes: Any = None,
    model: Any = "auto",
    sampler: str = "auto",
    n_samples: int | None = None,
    test: str = "auto",
    predictor: Any = "auto",
    preset: str | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: bool | Progress | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike | None = None,
) -> Result:
    """Find the features that `y` depends on, given all the others, at a false discovery rate.

    Args:
        X: Samples × features: an array, data frame, sparse matrix, AnnData, or the path of a
            genotype file. NaN is allowed.
        y: A vector, a table with one trait per column, or the path of one. Samples are matched
            by ID when both sides have IDs. The FDR holds for each trait. For censored times, see
            `survival`.
        fdr: The target false discovery rate, of the signals and of the tested hypotheses.
        trait: The columns of `y`, or of AnnData's `obs`, to analyse.
        response: The kind of trait, where the one recognised is not wanted: "continuous",
            "counts", "binary", "ordinal", "multiclass" or "survival", or a dict of these by trait.
        correction: "BH", or "BY", which holds under any dependence between tests.
        markers: A table by feature with `chromosome` and `position`. Without it they are read
            from names such as Gm01_3321482_T_C.
        groups: A label for each feature. Features that share a label are one hypothesis.
        resolution: For genotypes: "auto" (regions), "snp", a width in base pairs, or a list of
            these. The FDR holds for each resolution.
        covariates: Numeric or categorical columns to condition on. They are never tested.
        environment: The column of `y` with each record's trial, site or year, or those values. `y`
            may then have any number of rows for a sample, and loci whose effects depend on the
            environment are found too.
        weights: Each row's precision: a column of `y`, or a value for each of its rows. Without
            them, the noise is learnt where a covariate or the number of records shows it.
        clusters: For a table, each row's subject or site, if rows share them: values, or the name
            of a column of `X` or `y`. Rows of one cluster may then depend on each other.
        time: Likewise each row's place in time, as numbers or dates, if the rows are a series.
        genes: A GFF3 or GTF file, plain or gzipped, or a table with gene, chromosome, start and
            end. Each signal then lists the genes in its interval.
        model: "auto", "hmm", "flow", "mixture", "gaussian", "mdn", a model from `fit` or `load`,
            or a torch density with `log_prob`.
        sampler: "auto", "orbit", or "metropolis" for the published algorithm.
        n_samples: The number of draws for "metropolis" or the preset.
        test: "distilled", or "hrt" for the holdout randomization test. "auto" is "distilled",
            unless you name a predictor, "metropolis" or the preset.
        predictor: The model of the trait: "lasso", "ridge", "forest", "boosting", "mlp", or a
            scikit-learn estimator. "auto" is a mixed model with sparse effects, or for the holdout
            test the better of the lasso and one rival. Signals are always placed by a mixed model.
        preset: "paper" sets what is left at "auto" after Hansen, Manzo and Regier (2022). Unlike
            theirs, it counts a tied statistic against a discovery and spreads tied values by rank.
        seed: Drives what is random by request: the holdout test's split, named predictors,
            "metropolis", a "flow" or "mdn" asked for by name, and the preset. All else takes fixed
            random numbers, so at the defaults every seed gives the same result. That makes it
            reproducible, not free of fitting noise. Your own random state is untouched.
        device: Where torch runs: "auto", "cpu", "cuda" or "mps".
        progress: Whether to show progress, or a function of (stage, done, total). By default it
            shows on a terminal and in a notebook.
        client: A Dask client, or its scheduler's address, to spread the work.
        checkpoint: A directory for finished chunks. The same call resumes from them.

    Returns:
        A `Result`. Its `signals` has one row per distinct cause, and its `table` one per test.

    Raises:
        InputError: For bad input. The message names the cause and the fix.

    Warns:
        FlowselectWarning: If the feature model fits badly, or nothing is selected.

    Examples:
        >>> nam = flowselect.simulate_nam(n_families=3, n_chromosomes=2, n_qtl=2)
        >>> result = flowselect.select(nam.geno, nam.pheno, fdr=0.05)
        >>> sorted(result.signals.chromosome)
        ['Gm01', 'Gm02']
    """
    study, options = study_and_options(
        X,
        y,
        trait=trait,
        response=response,
        markers=markers,
        groups=groups,
        covariates=covariates,
        environment=environment,
        weights=weights,
        clusters=clusters,
        time=time,
        fdr=fdr,
        correction=correction,
        resolution=resolution,
        model=model,
        sampler=sampler,
        n_samples=n_samples,
        test=test,
        predictor=predictor,
        preset=preset,
        seed=seed,
        device=device,
        progress=progress,
        client=client,
        checkpoint=checkpoint,
    )
    annotation = None if genes is None else genes_for(study, genes)  # a bad file fails early
    result = analyse(study, options)
    if annotation is not None:
        result = with_genes(result, annotation)
    for message in result.warnings:
        warnings.warn(message, FlowselectWarning, stacklevel=2)
    return result


def explain(
    estimator: Any,
    X: Any,
    y: Any,
    fdr: float = 0.1,
    *,
    loss: Any = "auto",
    model: Any = "auto",
    groups: Any = None,
    clusters: Any = None,
    time: Any = None,
    correction: str = "BH",
    seed: int = 0,
    device: str = "auto",
    progress: bool | Progress | None = None,
) -> Result:
    """Find the features that a trained model needs in order to predict `y`, given all the others.

    Each feature is redrawn given the rest of its row, and the model predicts again. A feature is
    selected if the real values predict `y` better than the redrawn ones, beyond chance. Then `y`
    depends on it, and the model makes use of that. The model is never refitted.

    Args:
        estimator: A trained scikit-learn estimator or pipeline, a LightGBM or XGBoost model, a
            torch module, or a function from rows like those of `X` to predictions.
        X: Rows that the model has never seen, in training or in tuning, with the columns, types and
            units that it was trained on. On rows that it has seen, noise is selected too.
        y: Their response: numbers or classes, or the name of a column of `X`. A model with several
            numeric outputs takes a column for each.
        fdr: The target false discovery rate.
        loss: "squared_error" or "absolute_error"; for classes "log_loss" or "brier"; or a function
            of (y, prediction) that gives each row's loss. "auto" is squared error for numbers, log
            loss for probabilities or logits, and the Brier score for labels.
        model: The model of the features, as for `select`. One from `fit` on the training rows is
            better than "auto" where `X` has few rows.
        groups, clusters, time, correction, device, progress: As for `select`. A column that is
            named is kept from the model, unless its `feature_names_in_` has it.
        seed: Drives the redraws.

    Returns:
        A `Result`, with no signals. Its `table` has each feature's `importance`: how much the mean
        loss rises when it is redrawn, with a 95% interval.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(500, 5))
        >>> y = X[:, 0] * X[:, 3] + rng.normal(size=500)
        >>> result = flowselect.explain(lambda X: X[:, 0] * X[:, 3] + X[:, 4], X, y, fdr=0.01)
        >>> result.selected
        ['x0', 'x3']
    """
    options = Options(fdr, correction, model=model, seed=seed, device=device, progress=progress)
    if options.wants_genotypes:
        raise InputError("`explain()` takes `X` as a table, so `model` must be one of a table.")
    require_loss(loss)
    trained, table = Trained.of(estimator), OwnTable(X)
    held_out = prepare_held_out(table, y, groups, clusters, time, trained.columns, options.modelled)
    result = explained(trained, table, held_out, loss, options)
    for message in result.warnings:
        warnings.warn(message, FlowselectWarning, stacklevel=2)
    return result


def fit(
    X: Any,
    model: Any = "auto",
    *,
    markers: Any = None,
    covariates: Any = None,
    clusters: Any = None,
    time: Any = None,
    preset: str | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: bool | Progress | None = None,
) -> FeatureModel:
    """Fit a model of the features alone, to save or to pass to `select` as `model=`.

    It may use samples that have no response. The arguments are as for `select`.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(300, 5))
        >>> y = X[:, 0] - X[:, 3] + rng.normal(size=300)
        >>> model = flowselect.fit(X, "gaussian")
        >>> flowselect.select(X, y, fdr=0.01, model=model).selected
        ['x0', 'x3']
    """
    options = Options(model=model, preset=preset, seed=seed, device=device, progress=progress)
    genotypes = options.wants_genotypes
    study = prepare_features(
        X,
        markers=markers,
        covariates=covariates,
        clusters=clusters,
        time=time,
        genotypes=genotypes,
        admit=admission(options, testing=False),
        modelled=options.modelled,
    )
    study = in_own_order(study)
    with runner_for(study, options) as runner:
        require_room(study, None, runner)
        fitted = model_for(study, options, runner)
    for message in fitted._not_as_asked(model):
        warnings.warn(message, FlowselectWarning, stacklevel=2)
    return fitted
