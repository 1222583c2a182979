"""Redraw discrete columns that nearly repeat one another, all at once.

Given its near copy, each can hardly vary, so a group of them would show nothing. Their joint
distribution is a chain: each given the columns outside the group, and the members before it.
"""

from dataclasses import replace

import numpy as np

from ...samplers.candidates import draw_states
from .context import Inputs, LevelClassifier, marks_of
from .continuous import Rows

_CLOSE = 2.0  # a log odds ratio, at which a column hides about a fifth of another's variance


def close_sets(
    members: np.ndarray, classifiers: list[LevelClassifier], owners: np.ndarray
) -> list[np.ndarray]:
    """The places among `members` (discrete columns) of those that lean on each other. `owners`
    gives each of the classifiers' inputs' discrete column, or −1."""
    from scipy.sparse.csgraph import connected_components

    close = np.zeros((len(members), len(members)), bool)
    for row, member in zip(close, members, strict=True):
        own = classifiers[member]
        strong = own.inputs[np.ptp(own.coefficients, axis=0) > _CLOSE]
        row[:] = np.isin(members, owners[strong[strong < len(owners)]])
    count, sets = connected_components(close, directed=False)
    return [np.flatnonzero(sets == k) for k in range(count)]


def joint_draws(
    rows: Rows,
    owners: np.ndarray,
    members: np.ndarray,
    codes: np.ndarray,
    sizes: list[int],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Candidates × rows × members, as level numbers, with the observed first. `owners` are those of
    the context, and `codes` (members × rows) and `sizes` are the members'."""
    inputs, start = rows.completed(), rows.z.shape[1]
    # A flow's evidence for one member must not tell of the others.
    context = rows.context * ~np.isin(owners, members)
    shift = (rows.context - context) @ rows.joint.regression.coefficients
    blind, known = Rows(rows.joint, rows.z + shift, context, rows.device), Inputs.of(inputs, owners)
    states = np.repeat(codes.T[None], count, 0)
    for place, member in enumerate(members):
        evidence = blind.evidence(owners == member, sizes[place])
        hidden = np.where(np.isin(known.owners, members[place:]), member, known.owners)
        fit = replace(known, owners=hidden).classifier(member, codes[place], sizes[place], evidence)
        given = inputs if evidence is None else np.hstack([inputs, evidence])
        for drawn in states[1:]:
            for earlier in range(place):
                marks = start + np.flatnonzero(owners == members[earlier])
                given[:, marks] = marks_of(drawn[:, earlier], sizes[earlier])
            drawn[:, place] = draw_states(fit.probabilities(given), rng)
    return states
