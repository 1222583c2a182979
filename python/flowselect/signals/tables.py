"""Place and size each trait's signals, as the tables that a result holds."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import Any, cast

import numpy as np
import pandas as pd

from ..core.arrays import mean_filled
from ..core.study import Panel, Trait
from ..inference.multiplicity import simes
from ..models.bound import BoundModel
from ..models.genotype.bound import BoundGenotypes
from ..models.genotype.placement import heterozygous
from ..responses.environments import Interaction
from ..responses.mixed import MixedModel, in_units
from ..scans.base import Fits
from ..scans.batch import Batch
from ..scans.claims import Claims, Suspects
from ..scans.panel_fits import PanelFits
from . import follow_up
from .environments import by_environment
from .sharing import Trace
from .signal import Signal, signals_of
from .sizes import FamilyEffects, Sizes

COLUMNS = {
    "signals": [
        *("trait", "name", "q_value", "chromosome", "start", "end", "features", "lead"),
        *("probability", "effect", "standard_error", "variance_explained", "genes", "p_value"),
        *("position", "counted_allele", "frequency"),
        *("dominance", "dominance_error", "family_p_value", "environment_p_value"),
    ],
    "associations": [
        *("trait", "marker", "chromosome", "position"),
        *("effect", "standard_error", "p_value", "probability"),
    ],
    "loci": ["trait", "name", "marker", "r2", "probability"],
    "family_effects": [
        "trait",
        "name",
        "family",
        "samples",
        "effect",
        "standard_error",
        "label",
        "raising_parent",
    ],
    "lead_values": follow_up.COLUMNS,
    "environment_effects": ["trait", "name", "environment", "samples", "effect", "standard_error"],
    "traits": ["trait", "response", "scale", "samples", "polygenic_share", "inflation"],
}
_SIZES = (
    *("effect", "standard_error", "variance_explained"),
    *("dominance", "dominance_error", "family_p_value"),
)
Tables = dict[str, pd.DataFrame]
Vectors = list[tuple[np.ndarray, np.ndarray]]  # by signal; see `Sizes.trace`
_NEIGHBOURS = 25  # markers shown beyond each end of an interval, at least
_MOST_IN_A_LOCUS = 3000
_FEWEST_OF_A_CALL = 3  # for dominance to be estimated
_TEXT = {"trait", "name", "chromosome", "features", "lead", "genes", "counted_allele", "marker"}


def stacked(parts: list[Tables]) -> Tables:
    """From each trait's tables to those of all. An empty one keeps its columns."""
    tables = {}
    for name, columns in COLUMNS.items():
        some = [part[name] for part in parts if name in part and len(part[name])]
        text = _TEXT | {"family", "label", "environment", "raising_parent"}
        empty = pd.DataFrame({c: pd.Series(dtype=object if c in text else float) for c in columns})
        tables[name] = pd.concat(some, ignore_index=True)[columns] if some else empty
    return tables


def _shared_start(ids: pd.Series) -> str:
    """Of the middle of the sorted IDs, which leaves out the few lines that were mislabelled."""
    ranked, few = sorted(ids), len(ids) // 8
    pairs = zip(ranked[few], ranked[-few - 1], strict=False)
    return "".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


@dataclass
class Placer:
    bound: BoundModel
    fdr: float
    traces: list[Trace] = field(default_factory=list)  # of the signals so far, if asked for
    tracing: bool = False

    @cached_property
    def names(self) -> np.ndarray:
        return np.array(self.bound.study.features.names, object)

    def place(
        self,
        batch: Batch,
        inflation: np.ndarray,
        claims: dict[int, Claims],
        selected: dict[int, dict[int, float]],
    ) -> list[Tables]:
        """For each trait of the batch."""
        features, tables = self.bound.study.features, dict[int, Tables]()
        panel = features if isinstance(features, Panel) else None
        for fits in batch.fits:
            for number in np.unique(fits.traits).tolist():
                trait, own = batch.traits[number], np.flatnonzero(fits.traits == number)
                signals = signals_of(claims[number], selected[number], panel, self.fdr)
                ratio = np.mean([fits.models[k].W.ratio for k in own])
                about = {
                    "response": trait.kind,
                    "scale": fits.scales[own[0]],
                    "samples": np.count_nonzero(~np.isnan(trait.values)),
                    "polygenic_share": ratio / (1 + ratio),
                    "inflation": inflation[number],
                }
                found = self._signals(trait, fits, signals, fits.interactions.get(number))
                found |= {"traits": pd.DataFrame([about])}
                if isinstance(fits, PanelFits):
                    found["associations"] = self._associations(fits.associations[:, own], signals)
                tables[number] = {k: each.assign(trait=trait.name) for k, each in found.items()}
        return [tables[number] for number in range(len(batch.traits))]

    def _signals(
        self, trait: Trait, fits: Fits, signals: list[Signal], interaction: Interaction | None
    ) -> Tables:
        if not signals:
            return {}
        study, features = self.bound.study, self.bound.study.features
        suspects, rows = (
            [each.suspects for each in signals],
            np.flatnonzero(~np.isnan(trait.values)),
        )
        leads = np.array([each.lead for each in suspects])
        columns: dict[str, Any] = {
            key: [getattr(each, key) for each in signals]
            for key in ("q_value", "p_value", "start", "end")
        } | {
            "name": self.names[leads],
            "chromosome": pd.Series([each.chromosome for each in signals], dtype=object),
            "features": [study.columns_of(self.names[s.features[s.listed]]) for s in suspects],
            "lead": self.names[leads],
            "probability": [each.probabilities.max() for each in suspects],
            "genes": [[] for _ in signals],
            "counted_allele": None,
        }
        tables = {"loci": pd.concat(self._locus(each, rows) for each in signals)}
        if isinstance(features, Panel):
            columns["position"] = features.markers.position.to_numpy()[leads]
            columns["counted_allele"] = features.markers.counted_allele.to_numpy()[leads]
            columns["frequency"] = np.nanmean(features.numbers(leads)[rows], 0) / features.ploidy
        if trait.kind != "multiclass":
            model = in_units(fits.models[suspects[0].outcome])
            size = self._marker_sizes if isinstance(features, Panel) else self._column_sizes
            sizes, families, vectors = size(model, fits.rows, signals)
            columns |= sizes
            tables["lead_values"] = self._lead_values(fits, model, suspects, sizes["effect"])
            tables |= {"family_effects": pd.concat(families)} if families else {}
            if interaction:
                apart = fits.apart(np.arange(len(self.names)))
                left_out = [np.flatnonzero(np.isin(apart, apart[s.features])) for s in suspects]
                means = self._values(suspects, fits.rows), sizes["effect"], sizes["standard_error"]
                p, effects, traces = zip(
                    *by_environment(interaction, *means, left_out), strict=True
                )
                named = (e.assign(name=n) for e, n in zip(effects, columns["name"], strict=True))
                columns["environment_p_value"], tables["environment_effects"] = p, pd.concat(named)
                vectors = [own or mean for own, mean in zip(traces, vectors, strict=True)]
            if self.tracing:
                self._trace(trait, fits.rows, signals, vectors)
        return tables | {"signals": pd.DataFrame(columns).reindex(columns=COLUMNS["signals"])}

    def _lead_values(
        self, fits: Fits, model: MixedModel, suspects: list[Suspects], effects: np.ndarray
    ) -> pd.DataFrame:
        features, leads = self.bound.study.features, np.array([each.lead for each in suspects])
        centre, values = (
            fits.models[suspects[0].outcome].centre,
            features.numbers(leads)[fits.rows].T,
        )
        parts = [
            follow_up.trait_by_lead(model, own, effect, centre, features.levels.get(lead))
            for lead, own, effect in zip(leads, values, effects, strict=True)
        ]
        table = pd.DataFrame({key: np.concatenate([p[key] for p in parts]) for key in parts[0]})
        return table.assign(name=self.names[leads].repeat([len(p["value"]) for p in parts]))

    def _trace(
        self, trait: Trait, rows: np.ndarray, signals: list[Signal], vectors: Vectors
    ) -> None:
        weights = ~np.isnan(trait.values) * (1.0 if trait.weights is None else trait.weights)
        for signal, own in zip(signals, vectors, strict=True):
            values, noise = whole = np.zeros((2, len(weights)), np.float32)
            whole[:, rows], name = own, self.names[signal.suspects.lead]
            self.traces.append(Trace(trait.name, name, signal, values, noise, weights))

    def _values(self, suspects: list[Suspects], rows: np.ndarray) -> np.ndarray:
        """Signals × rows: the leads, centred within any families, and coded as the user's were."""
        leads = np.array([each.lead for each in suspects])
        if not isinstance(bound := self.bound, BoundGenotypes):
            values = mean_filled(bound.study.features.numbers(leads)[rows]).T
            return values - values.mean(1, keepdims=True)
        dosages = bound.dosages(rows)
        values = dosages.centred(bound.read_dosages(leads)[:, rows])
        for own, each in zip(values, suspects, strict=True):
            own[:] = each.causes[0].dosage if each.causes else own
        return dosages.within_families(values) * np.where(bound.flipped[leads], -1, 1)[:, None]

    def _column_sizes(
        self, model: MixedModel, rows: np.ndarray, signals: list[Signal]
    ) -> tuple[dict, list[pd.DataFrame], Vectors]:
        """All at once. A lead's own part of the polygenic term would swell its error."""
        suspects = [each.suspects for each in signals]
        leads = np.array([each.lead for each in suspects])
        values = self._values(suspects, rows)
        # A feature's last column in the model is its curve, if it has one.
        last = {feature: k for k, feature in enumerate(model.features.tolist())}
        bends = np.zeros(values.shape)
        for bend, each in zip(bends, suspects, strict=True):
            bend += model.effects.values[[last[f] for f in each.replaces]].sum(0)
        listed = np.concatenate([each.features[each.listed] for each in suspects])
        replaced = np.concatenate([leads, *(each.replaces for each in suspects)])
        rest = model.without(replaced, model.W.kinship.without(listed))
        sizes = Sizes(rest, values, bends, self.bound.study.clusters_on(rows))
        is_factor = np.isin(leads, list(self.bound.factors))
        found = np.where(is_factor, np.nan, [sizes.effects, sizes.errors, sizes.explained])
        return dict(zip(_SIZES[:3], found, strict=True)), [], [*map(sizes.trace, range(len(leads)))]

    def _marker_sizes(
        self, model: MixedModel, rows: np.ndarray, signals: list[Signal]
    ) -> tuple[dict, list[pd.DataFrame], Vectors]:
        """A chromosome's at once, given the causes elsewhere. The polygenic term leaves it out."""
        bound, suspects = cast(BoundGenotypes, self.bound), [each.suspects for each in signals]
        dosages, numbers = bound.dosages(rows), bound.chromosome_numbers
        leads = np.array([each.lead for each in suspects])
        calls, values = bound.read(leads)[:, rows], self._values(suspects, rows)
        fewest = np.min([np.sum(model.W.measured(calls) == call, 1) for call in range(3)], 0)
        bends = dosages.centred(heterozygous(calls))
        bends *= ((fewest >= _FEWEST_OF_A_CALL) & (bound.panel.ploidy == 2))[:, None]
        found, families = np.full((len(_SIZES), len(leads)), np.nan), {}
        vectors: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for number in np.unique(numbers[leads]):
            own = np.flatnonzero(numbers[leads] == number)
            chromosome = np.flatnonzero(numbers == number)
            rest = model.without(chromosome, model.W.kinship.without(chromosome))
            sizes = Sizes(rest, values[own], bends[own])
            found[:3, own] = sizes.effects, sizes.errors, sizes.explained
            found[3:5, own] = sizes.bends, sizes.bend_errors
            vectors |= {k: sizes.trace(place) for place, k in enumerate(own.tolist())}
            if dosages.families is None:
                continue
            for place, k in enumerate(own):
                effects = sizes.by_family(place, dosages.families)
                found[5, k] = effects.p_value
                parents = self._parent.raising(leads[k], effects.effects)
                families[k] = self._by_family(effects).assign(
                    name=self.names[leads[k]], raising_parent=parents
                )
        tables, traces = (
            [families[k].sort_values("family") for k in sorted(families)],
            [*map(vectors.__getitem__, sorted(vectors))],
        )
        return dict(zip(_SIZES, found, strict=True)), tables, traces

    @cached_property
    def _parent(self) -> follow_up.CommonParent:
        bound = cast(BoundGenotypes, self.bound)
        return follow_up.CommonParent(bound.panel, cast(np.ndarray, bound.family_numbers))

    @cached_property
    def _families(self) -> tuple[np.ndarray, np.ndarray]:
        """Each family's name and label. One that was found is named for its first member, and
        labelled by how most of its members' IDs begin, if that tells it from the others."""
        numbers, names = pd.factorize(self.bound.families)
        samples = pd.Series(self.bound.study.features.samples)
        if not np.isin(names, samples).all():
            return names, names
        starts = samples.groupby(numbers).agg(_shared_start)
        shortest = starts.str.len().mode()[0]
        starts = starts.str[:shortest].where(starts.str.len() >= shortest, "")
        clear = (starts != "") & ~starts.duplicated(keep=False)
        return names, np.where(clear, starts + "*", names)

    def _by_family(self, own: FamilyEffects) -> pd.DataFrame:
        names, labels = (each[own.families] for each in self._families)
        columns = {"samples": own.samples, "effect": own.effects, "standard_error": own.errors}
        return pd.DataFrame(columns).assign(family=names, label=labels)

    def _associations(self, found: np.ndarray, signals: list[Signal]) -> pd.DataFrame:
        """`found` is effect, standard error and p-value × the trait's outcomes × markers."""
        markers, probability = self.bound.study.features.markers, np.zeros(len(self.names))
        assert markers is not None
        for each in (signal.suspects for signal in signals):
            probability[each.features] += each.probabilities * (1 - probability[each.features])
        single = found.shape[1] == 1
        columns = {
            "marker": self.names,
            "chromosome": markers.chromosome.to_numpy(),
            "position": markers.position.to_numpy(),
            "effect": found[0, 0] if single else np.nan,
            "standard_error": found[1, 0] if single else np.nan,
            "p_value": found[2, 0] if single else simes(found[2].T),
            "probability": probability,
        }
        return pd.DataFrame(columns)

    def _locus(self, signal: Signal, rows: np.ndarray) -> pd.DataFrame:
        features, suspects = self.bound.study.features, signal.suspects
        shown = suspects.listed
        if isinstance(features, Panel) and not np.isnan(signal.start):
            places = features.markers.position.to_numpy()[suspects.features]
            inside = np.flatnonzero((places >= signal.start) & (places <= signal.end))
            first, last = (end(np.r_[inside, shown[0]]) for end in (np.min, np.max))
            beyond = max(_NEIGHBOURS, last - first)
            shown = np.arange(max(first - beyond, 0), min(last + beyond + 1, len(places)))
            best = np.argsort(-suspects.probabilities[shown], kind="stable")[:_MOST_IN_A_LOCUS]
            shown = shown[np.sort(best)]
        columns = np.r_[suspects.lead, suspects.features[shown]]
        values = mean_filled(features.numbers(columns)[rows[:: 1 + len(rows) // 2000]])
        values -= values.mean(0)
        values /= np.linalg.norm(values, axis=0) + 1e-12
        locus = {"marker": self.names[columns[1:]], "probability": suspects.probabilities[shown]}
        r2 = np.minimum((values[:, 0] @ values[:, 1:]) ** 2, 1)
        return pd.DataFrame(locus).assign(name=self.names[suspects.lead], r2=r2)
