"""Genotypes and tables, side by side. The readers decide once which the features are."""

from ..hypotheses.columns import column_hypotheses
from ..hypotheses.markers import marker_hypotheses
from .base import FeatureKind
from .contrasts.curves import Curves
from .contrasts.dosage import Dosage
from .groups import GroupTests
from .loci import LocusTests
from .panel_fits import PanelResponses
from .table_fits import TableResponses

FEATURE_KINDS = {
    "genotypes": FeatureKind(
        hypotheses=marker_hypotheses,
        contrasts=Dosage.of,
        responses=PanelResponses,
        nested=LocusTests,
        discrete=True,
        mapped=True,
        rival="ridge",
        paper_rival="ridge",
        holdout_adjusts=True,
        # Markers are allowed more: a few miscalls can double the variance of one that its flanks
        # all but decide.
        most_dispersion=3.0,
        most_leak=0.6,
        if_misfit="check the map",
        if_too_fine="a wider `resolution`",
    ),
    "table": FeatureKind(
        hypotheses=column_hypotheses,
        contrasts=Curves.of,
        responses=TableResponses,
        nested=GroupTests,
        discrete=False,
        mapped=False,
        rival="boosting",
        paper_rival="forest",
        holdout_adjusts=False,
        most_dispersion=1.5,
        most_leak=0.2,
        if_misfit="add `covariates` such as batch",
        if_too_fine="`groups`",
    ),
}
