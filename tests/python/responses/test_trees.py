"""The boosted trees behind the learnt contrasts."""

import numpy as np
import pytest

from flowselect.responses.tables.trees import boosted


@pytest.fixture(scope="module")
def parity():
    """No column, and no pair, says anything of the target. The cuts are off the coarse bins."""
    rng = np.random.default_rng(0)
    bins = rng.integers(200, size=(12, 3000)).astype(np.uint8)
    mean = np.where(bins[[2, 5, 9]] > np.array([[90], [101], [108]]), 1, -1).prod(0)
    return bins, mean, boosted(bins[:, :1500], mean[:1500] + 0.3 * rng.normal(size=1500))


def test_trees_learn_an_interaction_of_which_no_part_shows_alone(parity):
    bins, mean, trees = parity
    assert np.mean((mean - trees.predict(bins))[1500:] ** 2) < 0.1


def test_redrawn_columns_give_what_a_walk_down_each_tree_gives(parity):
    bins, _, trees = parity
    bins, columns = bins[:, :30], np.array([9, 2])
    drawn = np.random.default_rng(1).integers(200, size=(2, 3, 30)).astype(np.uint8)
    for candidate, found in enumerate(trees.redrawn(bins, columns, drawn)):
        changed = bins.copy()
        changed[columns] = drawn[:, candidate]
        above = changed[trees.columns] > trees.cuts[..., None]
        cells = np.einsum("tli,l->ti", above, 2 ** np.arange(above.shape[1]))
        assert found == pytest.approx(np.take_along_axis(trees.leaves, cells, 1).sum(0))
