"""The names in saved files, and what each stands for in the code of today.

The names on the left are the format, and never change. When a class or a field is renamed or
moved, only its entry here does.
"""

from dataclasses import dataclass, field, is_dataclass
from importlib import import_module
from typing import Any

from .catalogue import FEATURE_MODELS


@dataclass
class Form:
    path: str  # the class, under `flowselect.models`
    renamed: dict[str, str] = field(default_factory=dict)  # a field in files → in the code
    since: int = 1  # the first format version that has it
    added: dict[str, int] = field(default_factory=dict)  # likewise, for an optional field
    # A function that may give a smaller form to save in its place, whose `restored()` undoes that.
    packer: str = ""

    def load(self) -> Any:
        found = _named(self.path)
        if not is_dataclass(found) or _path(found) != self.path:
            raise KeyError(self.path)
        return found

    def packed(self, value: Any) -> Any:
        return _named(self.packer)(value) if self.packer else value

    def current(self, saved_fields: dict[str, Any]) -> dict[str, Any]:
        return {self.renamed.get(name, name): value for name, value in saved_fields.items()}


FORMS = {
    "Autoregression": Form("genotype.autoregression.Autoregression"),
    "ContextRegression": Form("table.context.ContextRegression"),
    "DiscreteFlow": Form("genotype.discrete_flow.DiscreteFlow"),
    "DiscreteTableModel": Form("table.discrete_table.DiscreteTableModel"),
    "Encoder": Form("table.encoder.Encoder"),
    "Families": Form("genotype.partition.Families", {"log_frequencies": "scores"}),
    "Flow": Form("table.flow.Flow"),
    "Folds": Form("genotype.partition.Folds"),
    "GaussianMixture": Form("table.mixture.GaussianMixture"),
    "GenotypeModel": Form(
        "genotype.model.GenotypeModel",
        {"segments": "chromosomes", "strata": "partition"},
        added={"regrouped": 3, "long_range": 3},
    ),
    "HiddenMarkov": Form("genotype.hmm.HiddenMarkov", packer="genotype.hmm_packing.packed"),
    "LevelClassifier": Form("table.context.LevelClassifier"),
    "MixtureNetworks": Form("table.mdn.MixtureNetworks"),
    "PackedMarkov": Form("genotype.hmm_packing.PackedMarkov", since=3),
    "PaperFlow": Form("table.paper_flow.PaperFlow"),
    "Segment": Form("genotype.chromosome.ChromosomeModel", {"law": "distribution"}),
    "SparseFlow": Form("table.sparse_flow.SparseFlow", since=2),
    "SparseGaussian": Form("table.sparse_gaussian.SparseGaussian"),
    "TableModel": Form("table.model.TableModel", {"guide": "proposal"}),
}


def form_named(name: str) -> Form:
    """A class in a module of the catalogue needs no entry until it is renamed: its path is its
    name. A file can ask for no other class."""
    modules = {module for kinds in FEATURE_MODELS.values() for module in kinds.values()}
    return Form(name) if name not in FORMS and name.rpartition(".")[0] in modules else FORMS[name]


def saved_name(cls: Any) -> str:
    return next((name for name, form in FORMS.items() if form.path == _path(cls)), _path(cls))


def _named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return vars(import_module(f"flowselect.models.{module}"))[name]


def _path(cls: Any) -> str:
    return f"{cls.__module__}.{cls.__name__}".removeprefix("flowselect.models.")
