"""How a result was reached, as a paragraph for a paper."""

from typing import Any

from ..core.words import count
from .contents import Contents
from .findings import covariate_names, feature_noun, few, joined, scale_in_words

PAPER = (
    "Hansen D, Manzo B, Regier J (2022). Normalizing flows for knockoff-free controlled feature "
    "selection. Advances in Neural Information Processing Systems 35."
)
_MODELS = {
    "hmm": "a hidden Markov model",
    "flow": "a normalizing flow",
    "mixture": "a mixture of Gaussians",
    "gaussian": "a multivariate Gaussian",
    "mdn": "a mixture density network",
    "logistic": "logistic regressions",
    "custom": "a density that the user supplied",
}
_TESTS = {
    "distilled": "a distilled conditional randomization test",
    "hrt": "a holdout randomization test",
    "trained": "a holdout randomization test of a model that had been trained on other samples",
}
_CORRECTIONS = {"BH": "Benjamini–Hochberg", "BY": "Benjamini–Yekutieli"}


def methods(result: Contents) -> str:
    settings, noun = result.settings, feature_noun(result)
    rivals = len(result.model_scores)
    best = result.model_scores.held_out_loss.min() >= settings.get("held_out_loss", float("inf"))
    choice = f", the best of {rivals} models on held-out samples" if rivals > 1 and best else ""
    covariates = covariate_names(result)
    given = f"all other {noun}s" + (
        f" and the covariates ({joined(covariates)})" * bool(covariates)
    )
    sentences = [
        f"We analysed {count(settings['n_features'], noun)} in "
        f"{count(settings['n_samples_used'], 'sample')} with "
        f"{settings.get('software', 'flowselect 0.1.0')}, which builds on the method of Hansen, "
        "Manzo and Regier (2022).",
        *_about_rows(settings),
        *_about_scales(result),
        f"The joint distribution of the {noun}s was modelled, without the traits, by "
        f"{_MODELS.get(settings['model'], settings['model'])}{choice}.",
        f"Each hypothesis was tested for association given {given}, by "
        f"{_TESTS[settings['test']]}, and hypotheses were selected by the "
        f"{_CORRECTIONS[settings['correction']]} procedure at a false discovery rate of "
        f"{settings['fdr']:g} for each trait.",
        *_about_clusters(settings.get("n_clusters")),
        *([] if result.signals is None else _about_signals(result)),
        f"The random seed was {settings['seed']}.",
    ]
    return " ".join(sentences)


def _about_rows(settings: dict[str, Any]) -> list[str]:
    sentences = []
    if merged := settings.get("n_merged"):
        sentences.append(
            f"Samples with the same features were merged, which took away {count(merged, 'row')}."
        )
    if records := settings.get("n_records"):
        sentences.append(
            f"The {records:,} records were averaged for each sample, by their precision and "
            "without shrinkage."
        )
    if environments := settings.get("n_environments"):
        sentences.append(
            f"Each of the {environments:,} environments had its own mean and noise, and a quarter "
            "of the error rate went to effects that differ between them."
        )
    return sentences + ["Samples were weighted by their precision."] * ("weighted" in settings)


def _about_scales(result: Contents) -> list[str]:
    if result.traits is None:
        return []
    by_scale = result.traits.groupby("scale", sort=False).trait
    parts = [f"{few(traits, 80)} {scale_in_words(scale)}" for scale, traits in by_scale]
    return [f"The tests took {'; '.join(parts)}."]


def _about_clusters(total: int | None) -> list[str]:
    sentence = f"Variances were estimated from {total} independent clusters of samples or periods."
    return [sentence] if total else []


def _about_signals(result: Contents) -> list[str]:
    if result.markers is None:
        found = "each with a short list of candidate features"
    else:
        found = (
            "each with an interval that is meant to hold its cause whether or not that was typed"
        )
    sentences = [
        f"Distinct signals, {found}, were proposed by a model of the trait with sparse effects and "
        "a polygenic term, and each was reported only if its own conditional hypothesis was "
        "rejected; false detections and misplaced signals share the same false discovery rate.",
        f"The effect of each signal's lead {feature_noun(result)} was estimated given the other "
        "signals, and was not corrected for selection.",
    ]
    if result.shared is not None and len(result.shared):
        sentences.append(
            "For overlapping signals of two traits, one cause was compared with two by their Bayes "
            "factor, allowing for the correlation of the traits' noise."
        )
    if result.genes is not None:
        sentences.append("Annotated genes that overlap an interval are listed as its candidates.")
    return sentences
