"""A chunk is used again exactly when all that it depends on is the same."""

import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import flowselect
from flowselect.running.checkpoints import Checkpoints

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


@pytest.mark.parametrize("kind", ["panel", "table"])
def test_a_run_resumed_after_any_change_equals_a_fresh_one(kind, tmp_path):
    rng = np.random.default_rng(9)  # one at which `fdr` changes what is tested
    if kind == "panel":
        X = flowselect.simulate_nam(2, 100, 2, 30, 0, missing=0, seed=3).geno
        given = {"model": flowselect.fit(X, "hmm")}
        changes = {"resolution": [5e6, "auto"]}
    else:
        X = rng.normal(size=(200, 6)).repeat(2, axis=1) + 0.2 * rng.normal(size=(200, 12))
        X, given = pd.DataFrame(X).add_prefix("x"), {"model": "gaussian"}
        changes = {"groups": [None, np.arange(12) // 3], "predictor": ["auto", "ridge"]}
    Y = 0.5 * X.to_numpy()[:, rng.choice(X.shape[1], (2, 3))].sum(2) + rng.normal(size=(200, 2))
    changes |= {
        "fdr": [0.3, 0.01, 0.05],
        "correction": ["BH", "BY"],
        "seed": [0, 1],
        "y": [Y, Y[:, ::-1], Y[:, 0]],
        "covariates": [None, Y[:, 0] + 3 * rng.normal(size=200)],
    }
    now = dict.fromkeys(changes, 0)
    # One change of `fdr` alone, which shares the most chunks, and then the others in pairs.
    for names in [[], ["fdr"], *np.array_split(rng.permutation(list(changes)), 3)]:
        now |= {name: (now[name] + 1) % len(changes[name]) for name in names}
        arguments = given | {name: changes[name][k] for name, k in now.items()}
        resumed, fresh = (flowselect.select(X, checkpoint=c, **arguments) for c in (tmp_path, None))
        pd.testing.assert_frame_equal(resumed.table, fresh.table, check_exact=True)
        pd.testing.assert_frame_equal(resumed.signals, fresh.signals, check_exact=True)


def test_another_process_finds_every_chunk(tmp_path):
    code = (
        "import flowselect, sys; nam = flowselect.simulate_nam(2, 60, 2, 15, 2);"
        "flowselect.select(nam.geno, nam.pheno, model='hmm', checkpoint=sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    before = set(tmp_path.glob("*/*"))
    nam = flowselect.simulate_nam(2, 60, 2, 15, 2)
    flowselect.select(nam.geno, nam.pheno, model="hmm", checkpoint=tmp_path)
    assert before and set(tmp_path.glob("*/*")) == before


@dataclass
class Job:
    values: np.ndarray

    @cached_property
    def total(self):
        return self.values.sum()


def adding(k):
    return lambda x: x + k


def test_a_key_follows_content_and_nothing_else(tmp_path):
    def key(value):
        return Checkpoints(tmp_path).paths(max, value, [0])[0]

    grid, used = np.eye(2), Job(np.eye(2))
    assert used.total == 2
    assert key([used, (1, np.float64(2))]) == key((Job(np.asfortranarray(grid)), [1, 2.0]))
    lock, frame = threading.Lock(), pd.DataFrame(grid)
    unlike = [
        *(1, 1.0, "1", [1], [[1]], ["a,b"], ["a", "b"], {"a": 1}, {1}, lock, lock),
        *(grid, grid.ravel(), grid.astype(np.float32), Job(grid), Job(-grid)),
        *(frame, frame.add_prefix("x"), frame.set_axis([5, 6]), frame[0], frame[1]),
        *(Ridge(), Ridge().fit(grid, [0, 1]), Ridge().fit(grid, [1, 0])),
        *(adding(1), adding(2), partial(max, 1), partial(max, 2), np.sin, np.cos),
        *(np.random.default_rng(0), np.random.default_rng(1)),
    ]
    keys = list(map(key, unlike))
    assert len(set(keys)) == len(unlike)
    assert [value for value, k in zip(unlike, keys, strict=True) if key(value) != k] == [lock] * 2
