"""What `select` and `explain` return."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..core.words import listing
from ..errors import InputError
from .contents import Contents
from .importance import is_of_trained
from .report import describe

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_TABLES = (
    "table",
    "signals",
    "associations",
    "family_effects",
    "environment_effects",
    "shared",
    "genes",
)


class Result(Contents):
    """The tested hypotheses, how they were tested, and how far to trust them.

    Attributes:
        table: One row per hypothesis: trait, resolution, name, features (a list of names),
            chromosome, start, end, lead, direction (+1, -1, or 0 when it has none), p_value,
            q_value, selected. Without a map, chromosome is None and start and end are NaN. For a
            table also importance, importance_low and importance_high: how much the mean loss,
            `settings["loss"]`, rises when it is redrawn given the others, with a 95% interval.
        settings: Plain values: fdr, correction, model, sampler, test, predictor, seed,
            n_samples_used, n_features, held_out_loss, and `model_choice`, a sentence that says
            which feature model was chosen and by how much.
        markers: For genotypes, chromosome, position and counted_allele by marker; else None.
        model_scores: One row per feature model tried: model, held_out_loss, chosen.
        checks: One row per hypothesis and resolution: resolution, name, informative_rows, and
            acceptance_rate (NaN unless Metropolis sampled it).
        feature_checks: One row per feature and resolution: resolution, feature, dispersion,
            leak, misfit.
        notes: What was left out, matched or recoded.
        warnings: Why the result may mislead, or why nothing was selected.
        model: The fitted feature model, to save or to pass as `model=`.
        signals: One row per distinct signal, strongest first within a trait: trait, name, q_value,
            chromosome, start, end (the interval that holds the cause, typed or not), features (a
            list, best first), lead, probability, effect, standard_error, variance_explained,
            genes (a list), p_value, the lead's position, counted_allele and frequency, dominance
            and dominance_error (the heterozygote's departure from the midpoint), and
            family_p_value and environment_p_value (that the effect is the same in every family, or
            environment). The q_value is the least `fdr` at which the signal would be reported.
        associations: For genotypes, one row per trait and marker: trait, marker, chromosome,
            position, effect, standard_error, p_value, probability. It carries no FDR promise.
        loci: The markers around each signal: trait, name, marker, r2 (with the lead), probability.
        family_effects: In a panel of families, each lead's effect in each: trait, name, family,
            samples, effect, standard_error, label, raising_parent. A family that you did not name
            goes by one of its members, and its label is what their IDs share. In a NAM panel the
            allele that raises the trait is the "common" parent's or the family's "own" parent's.
        traits: One row per trait: trait, response, scale, samples, polygenic_share, inflation.
        genes: If `genes` was given, those around each signal, nearest first: trait, name, gene,
            chromosome, start, end, strand, distance (from the lead), in_interval.
        environment_effects: With `environment`, each lead's effect in each: trait, name,
            environment, samples, effect, standard_error.
        lead_values: The trait at each value of each lead, less the covariates' and families'
            effects: trait, name, value, label, samples, mean, standard_error, and its quantiles.
        shared: One row per pair of overlapping signals of two traits: trait, name, other_trait,
            other_name, and the probability that they have one cause, and not two.
        response_model: What `predict` uses.

    Those from `signals` on are None in a result of `explain`, or one that release 0.1.0 saved.
    One from 0.2.0 lacks the last four, the importances, label, raising_parent, and the columns of
    `signals` from dominance on.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(300, 5))
        >>> y = X[:, 0] - X[:, 3] + rng.normal(size=300)
        >>> result = flowselect.select(X, y, fdr=0.01)
        >>> result.selected
        ['x0', 'x3']
        >>> print(result.summary())
        flowselect at FDR 0.01 ...
        >>> figure = result.plot()
        >>> figure = result.plot_sampled(X)
        >>> figure = result.plot_flow_space(X)
        >>> figure = flowselect.explain(lambda X: X[:, 0], X, y).plot_importance()

        Genotypes have positions, and so intervals:

        >>> nam = flowselect.simulate_nam(n_families=3, n_chromosomes=2, n_qtl=2)
        >>> result = flowselect.select(nam.geno, nam.pheno)
        >>> figure = result.manhattan()
        >>> figure = result.qq()
        >>> figure = result.plot_signal(result.signals.name[0])
        >>> result.to_tsv("signals.tsv", what="signals")
        >>> result.to_bed("signals.bed", what="signals")
        >>> result.to_html("report.html")
        >>> result.predict(nam.geno[:5]).shape
        (5, 1)

        Plot records show each signal in each environment:

        >>> arguments = {"trait": "trait", "environment": "environ", "model": result.model}
        >>> result = flowselect.select(nam.geno, nam.records, **arguments)
        >>> figure = result.plot_effect(result.signals.name[0])
        >>> figure = result.plot_environments()
    """

    @property
    def selected(self) -> list[str]:
        """Names of the hypotheses selected for any trait, in the table's order."""
        return list(dict.fromkeys(self.table.name[self.table.selected]))

    def __repr__(self) -> str:
        return describe(self, brief=True)

    def summary(self) -> str:
        """Every signal and selected hypothesis, the feature models tried, and the model checks."""
        return describe(self, brief=False)

    def plot(
        self, trait: Any = None, resolution: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """The Manhattan plot, as `manhattan` draws it; for `explain`, `plot_importance`."""
        if is_of_trained(self):
            return self.plot_importance(trait, ax=ax)
        return self.manhattan(trait, resolution, ax)

    def manhattan(
        self, trait: Any = None, resolution: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """−log10 p of every marker along the map, with the signals marked and labelled.

        With a `resolution`, or for features that are not genotypes, the points are the tested
        hypotheses, with the FDR line. There is one panel per trait, unless `trait` names one or
        several. Pass `ax` to draw a single panel into a figure of your own.
        """
        from .figures import manhattan_of

        return manhattan_of(self, trait, resolution, ax)

    def qq(
        self, trait: Any = None, resolution: str | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """The tested hypotheses' −log10 p against uniform ones, with a 95% band.

        The arguments are as for `manhattan`.
        """
        from .figures import qq_of

        return qq_of(self, trait, resolution, ax)

    def plot_importance(
        self, trait: Any = None, most: int = 25, ax: "Axes | None" = None
    ) -> "Figure":
        """The `most` important features or groups of a table, each with its 95% interval.

        `trait` and `ax` are as for `manhattan`.
        """
        from .figures import importance_of

        return importance_of(self, trait, most, ax)

    def _repr_html_(self) -> str:
        from .notebook import as_html

        return as_html(self)

    def plot_signal(self, name: str | None = None, trait: str | None = None) -> "Figure":
        """One signal, close up: markers by their r² with the lead, the interval, and the genes.

        For features that are not genotypes, it shows each candidate's probability. If several
        signals fit `name` and `trait`, the strongest is drawn.
        """
        from ..plots.signal import plot_signal
        from .close_ups import close_up

        return plot_signal(close_up(self, name, trait))

    def plot_effect(self, name: str | None = None, trait: str | None = None) -> "Figure":
        """The trait against a signal's lead, and its effect in each family and environment.

        The arguments are as for `plot_signal`.
        """
        from ..plots.effects import plot_effect
        from .close_ups import close_up
        from .follow_up import about_alleles

        self._part("lead_values")
        view = close_up(self, name, trait)
        return plot_effect(view, about_alleles(view))

    def plot_environments(self, trait: str | None = None) -> "Figure":
        """A heat map of one trait's signals by environment. By default, the first that has one."""
        from ..plots.effects import plot_environments
        from .follow_up import effects_by_environment

        return plot_environments(*effects_by_environment(self, trait))

    def predict(self, X: Any, *, markers: Any = None) -> "pd.DataFrame":
        """Samples × traits: what the whole response model predicts for new samples.

        Features are matched by name, and markers by their counted allele too. Gaps are allowed.
        A trait is in its own units, at the average of the covariates and environments. For two
        classes it is the chance of the second; for ordered scores, their number from 0; for
        unordered classes, the likeliest; and for censored times, a log hazard ratio.
        """
        from .prediction import predict

        return predict(self, X, markers)

    def plot_sampled(
        self,
        X: Any,
        features: Sequence[str] | None = None,
        *,
        covariates: Any = None,
        seed: int = 0,
    ) -> "Figure":
        """Real features against the model's draws, each given the real other features.

        The two should look alike. `X` and `covariates` are what `select` got. `features` names
        two columns: by default the one that the model fits worst, and the one most like it.
        """
        from ..plots.model import plot_clouds
        from .clouds import sampled_clouds

        return plot_clouds(sampled_clouds(self, X, features, seed, covariates))

    def plot_flow_space(
        self, X: Any, features: Sequence[str] | None = None, *, covariates: Any = None
    ) -> "Figure":
        """Two features mapped to the model's latent space, beside true standard Gaussian draws.

        The two should look alike. `X` and `covariates` are what `select` got. `features` names
        two columns: by default the two that look least Gaussian. Genotypes have no such space.
        """
        from ..plots.model import plot_clouds
        from .clouds import flow_space_clouds

        return plot_clouds(flow_space_clouds(self, X, features, covariates))

    def to_tsv(self, path: str | PathLike[str], *, what: str = "table") -> None:
        """Write a table as tab-separated text. A failed write leaves an old file whole.

        `what` is "table", "signals", "associations", "family_effects", "environment_effects",
        "shared" or "genes".
        """
        from .export import write_tsv

        write_tsv(self._part(_one_of(what, _TABLES)), path)

    def to_bed(
        self, path: str | PathLike[str], selected_only: bool = True, *, what: str = "table"
    ) -> None:
        """Write the selected regions, or all, as BED for a genome browser. Needs a map.

        With `what="signals"`, write the signals' intervals instead.
        """
        from .export import write_bed

        table = self._part(_one_of(what, _TABLES[:2]))
        write_bed(table, path, selected_only, self.settings.get("position_unit", "bp"))

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write the whole result as one web page, which needs no other file and no network."""
        from .webpage import write_html

        write_html(self, path)


def _one_of(what: str, names: Sequence[str]) -> str:
    if what not in names:
        raise InputError(f"`what` is {what!r}. Choose from {listing(names, len(names))}.")
    return what
