"""Each kind of response: its likelihood against an independent route, and its power end to end."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import flowselect
from flowselect.responses.fixed import orthonormal
from flowselect.responses.kinds.ordinal import Ordinal, interval_likelihood
from flowselect.responses.kinds.survival import Survival
from flowselect.responses.kinship import Kinship, Weights
from flowselect.responses.mixed import MixedModel

pytestmark = pytest.mark.filterwarnings("ignore:Nothing was selected")


def test_the_interval_likelihood_has_the_moments_of_a_truncated_normal():
    low, high = np.array([-40, -1, 0.5, 7.0]), np.array([-6, 0.3, 40, 7.5])
    log_chance, score, information = interval_likelihood(low, high)
    assert log_chance[1:3] == pytest.approx(np.log(stats.norm.cdf(high) - stats.norm.cdf(low))[1:3])
    assert score == pytest.approx(stats.truncnorm.mean(low, high))
    assert information == pytest.approx(1 - stats.truncnorm.var(low, high))


def slope_of(outcome, x):
    x = (x - x.mean())[None]
    kinship = Kinship.of(x, np.arange(1), orthonormal(np.empty((x.size, 0))))
    model = MixedModel.empty(outcome, outcome.values, Weights(kinship, 0.0))
    model = model.with_effects(kinship.columns(x), np.zeros(1), np.zeros(1))
    return model.predictor @ x[0] / np.sum(x**2)


def test_two_classes_get_the_probit_estimate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    y = x + rng.normal(size=500) > 1.5
    best = optimize.minimize(
        lambda b: -stats.norm.logcdf((2 * y - 1) * (b[0] + b[1] * x)).sum(), [0, 0]
    )
    assert slope_of(Ordinal(y * 1.0), x) == pytest.approx(best.x[1], rel=0.03)


def test_censored_times_get_the_maximum_of_the_partial_likelihood():
    rng = np.random.default_rng(1)
    x = rng.normal(size=300)
    times, events = rng.exponential(np.exp(-0.8 * x)).round(1), 1.0 * (rng.random(300) < 0.7)

    def loss(b):
        return -events @ (b * x - np.log((times >= times[:, None]) @ np.exp(b * x)))

    assert slope_of(Survival(times, events), x) == pytest.approx(
        optimize.minimize_scalar(loss).x, rel=0.02
    )


def censored(z, rng):
    times, lost = np.exp(z), np.exp(rng.normal(1, 1, z.shape))
    return flowselect.survival(pd.DataFrame(np.minimum(times, lost)), pd.DataFrame(times <= lost))


DISGUISES = {
    "skewed": ("continuous", 0.9, lambda z, rng: np.exp(2 * z)),
    "outliers": ("continuous", 0.8, lambda z, rng: z + 80 * (rng.random(z.shape) < 0.01)),
    "counts": ("counts", 0.7, lambda z, rng: stats.nbinom.ppf(stats.norm.cdf(z), 0.6, 0.2)),
    "rare cases": ("binary", 0.12, lambda z, rng: z > 1.5),
    "scores": (
        "ordinal",
        0.8,
        lambda z, rng: pd.DataFrame(z).apply(lambda y: pd.cut(y, [-9, -1, 0, 0.5, 1.3, 9])),
    ),
    "censored": ("survival", 0.6, censored),
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_disguised_trait_keeps_its_power_and_its_nulls(disguise):
    kind, share, apply = DISGUISES[disguise]
    rng = np.random.default_rng(2)
    X = rng.normal(size=(400, 12))
    z = 0.18 * X[:, :3].sum(1, keepdims=True) + rng.normal(size=(400, 40))
    plain, result = (flowselect.select(X, y, model="gaussian") for y in (z, apply(z, rng)))
    real = plain.table.name.isin(["x0", "x1", "x2"])
    assert set(result.traits.response) == {kind}
    assert result.table.selected[real].mean() >= share * plain.table.selected[real].mean() > 0
    assert (result.table.p_value[~real] < 0.05).mean() < 0.08


def test_the_scale_is_chosen_by_the_held_out_fit():
    rng = np.random.default_rng(3)
    X, noise = rng.normal(size=(500, 5)), rng.normal(size=500)
    X[:, 0] = rng.standard_t(2, 500)
    Y = pd.DataFrame({"tail": 3 * X[:, 0] + noise, "cubed": (X[:, 1] + noise) ** 3})
    scales = flowselect.select(X, Y, model="gaussian").traits.scale
    assert scales.tolist() == ["as given", "normal scores"]


def test_what_drives_only_the_censoring_is_not_selected():
    rng = np.random.default_rng(4)
    X = rng.normal(size=(500, 6))
    X[:, 1] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    times, lost = (
        rng.exponential(np.exp(-b * X[:, [j]]), (500, 40)) for j, b in ((0, 1), (1, 1.5))
    )
    y = flowselect.survival(pd.DataFrame(np.minimum(times, lost)), pd.DataFrame(times <= lost))
    result = flowselect.select(X, y, model="gaussian")
    p = result.table.pivot(index="trait", columns="name", values="p_value")
    assert p.x0.max() < 1e-6 and (p.x1 < 0.05).mean() <= 0.125
    assert result.signals.query("lead == 'x0'").effect.mean() == pytest.approx(1, abs=0.1)
