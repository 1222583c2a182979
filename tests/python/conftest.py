import numpy as np
import pandas as pd
import pytest


def _gametes(rng, rows, chromosomes, markers, switch):
    flips = rng.random((rows, chromosomes, markers)) < np.r_[0.5, np.full(markers - 1, switch)]
    return (flips.cumsum(2) % 2).reshape(rows, -1)


def _mosaics(rng, rows, founders, switch):
    jumps = np.cumsum(rng.random((rows, founders.shape[1])) < switch, axis=1)
    origins = np.take_along_axis(
        rng.integers(len(founders), size=(rows, jumps.max() + 1)), jumps, 1
    )
    return founders[origins, np.arange(founders.shape[1])]


@pytest.fixture(scope="session")
def panel_of():
    """Makes the genotypes and map of a backcross, an F2, or an outbred or structured panel.
    A megabase is a centimorgan."""

    def make(kind, rows, chromosomes=6, markers=30, spacing=3, seed=0):
        rng, switch = np.random.default_rng(seed), (1 - np.exp(-spacing / 50)) / 2
        if kind in ("backcross", "f2"):
            copies = 1 + (kind == "f2")
            calls = sum(_gametes(rng, rows, chromosomes, markers, switch) for _ in range(copies))
        else:
            groups = 3 if kind == "structured" else 1
            frequencies = rng.beta(2, 2, (groups, 1, chromosomes * markers))
            founders = 1 * (rng.random((groups, 8, chromosomes * markers)) < frequencies)
            calls = np.vstack(
                [sum(_mosaics(rng, rows // groups, f, 2 * switch) for _ in "ab") for f in founders]
            )
        X, at = pd.DataFrame(calls).add_prefix("m"), np.arange(chromosomes * markers)
        places = {"chromosome": 1 + at // markers, "position": (1 + at % markers) * spacing * 10**6}
        return X, pd.DataFrame(places, X.columns)

    return make
