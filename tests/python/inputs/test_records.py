"""Records and weights, from the user's table to a value and a precision for each sample."""

import numpy as np
import pandas as pd
import pytest

from flowselect import InputError
from flowselect.inputs import prepare
from flowselect.responses.precision import with_learnt_weights

LINES = 240


@pytest.fixture
def X():
    values = np.random.default_rng(0).normal(size=(LINES, 4))
    return pd.DataFrame(values).add_prefix("x").add_prefix("L", axis=0)


@pytest.fixture
def plots(X):
    """The better lines go on to the later trials, of which the last is the noisiest."""
    rng, parts = np.random.default_rng(1), []
    for year, (mean, noise) in enumerate([(10, 1), (20, 1), (5, 4)]):
        y = 2 * X.x0 + mean + noise * rng.normal(size=LINES)
        parts.append(pd.DataFrame({"line": X.index, "year": 2020 + year, "y": y.to_numpy()}))
    first = parts[0].y
    return pd.concat([parts[0], parts[1][first > 10], parts[2][first > 9]], ignore_index=True)


def test_values_are_in_the_traits_units_however_lines_were_advanced(X, plots):
    study = prepare(X, plots, environment="year")
    [trait] = study.traits
    assert np.polyfit(X.x0, trait.values, 1)[0] == pytest.approx(2, abs=0.12)
    noises = trait.trials.precisions.max(0) ** -0.5
    assert noises == pytest.approx([1, 1, 4], rel=0.25)
    assert trait.trials.environments == ["2020", "2021", "2022"]
    assert any(f"{len(plots)} records of {LINES} samples" in note for note in study.notes)


def test_neither_a_wild_record_nor_a_constant_trial_upsets_the_weights(X, plots):
    flat = plots[:LINES].assign(year=2030, y=0.0)
    plots.loc[0, "y"] *= 10
    study = prepare(X, pd.concat([plots, flat]), environment="year")
    first, second, third = study.traits[0].trials.precisions.max(0)
    assert first > max(second / 4, 4 * third)
    assert any("'2030': all are equal" in note for note in study.notes)


def test_every_way_to_give_records_agrees(X, plots, tmp_path):
    expected = prepare(X, plots, environment="year").traits[0].values
    plots.to_csv(tmp_path / "plots.csv", index=False)
    long = X.loc[plots.line].reset_index(drop=True)
    for study in (
        prepare(X, plots.sample(frac=1, random_state=0), environment="year"),
        prepare(X, tmp_path / "plots.csv", environment="year"),
        prepare(X, plots.set_index("line").y, environment=plots.year.to_numpy()),
        prepare(X, plots.assign(w=3), environment="year", weights="w"),
        prepare(long, plots.y, environment=plots.year),
    ):
        assert [trait.name for trait in study.traits] == ["y"]
        assert study.traits[0].values == pytest.approx(expected)


def test_covariates_may_vary_by_record(X, plots):
    rng = np.random.default_rng(2)
    plots["block"], plots["stand"] = rng.choice(list("abc"), len(plots)), rng.random(len(plots))
    plots["colour"] = np.where(X.x1[plots.line] > 0, "red", "white")
    shifts = pd.factorize(plots.block + plots.year.astype(str))[0] + 5 * plots.stand
    arguments = {"environment": "year", "covariates": ["block", "stand", "colour"]}
    plain, shifted = (prepare(X, y, **arguments) for y in (plots, plots.assign(y=plots.y + shifts)))
    assert np.std(shifted.traits[0].values - plain.traits[0].values) < 0.01
    assert list(plain.covariates) == ["colour=white", "stand"]


def test_more_records_count_for_more(X):
    rng, times = np.random.default_rng(3), np.where(np.arange(LINES) % 2, 1, 9)
    y = X.x0.repeat(times) + 3 * rng.normal(size=times.sum())
    [trait] = prepare(X, y.round() + 50).traits
    assert trait.values == pytest.approx((y.round() + 50).groupby(level=0).mean()[X.index])
    assert trait.weights[0] / trait.weights[1] == pytest.approx((1 + 9) / (1 + 1), rel=0.25)


@pytest.mark.parametrize("copied", [False, True])
def test_a_second_noisy_record_does_not_spoil_the_first(X, copied):
    rng, rough = np.random.default_rng(6), np.arange(2 * LINES) >= LINES
    long = pd.concat([X, X])
    y = pd.DataFrame({"y": long.x0 + rng.normal(size=len(long)) * (0.3 + 4 * rough), "how": rough})
    given = (long.reset_index(drop=True), y.reset_index(drop=True)) if copied else (X, y)
    assert np.std(prepare(*given, covariates="how").traits[0].values - X.x0) < 0.45


def test_environments_that_share_no_line_are_a_covariate(X):
    y = pd.DataFrame({"ill": X.x0 > 0, "site": np.where(X.x1 > 0, "north", "south")})
    study = prepare(X, y, environment="site")
    assert study.traits[0].kind == "binary"
    assert list(study.covariates) == ["environment=south"]


def test_weights_follow_their_ids_and_zero_leaves_a_row_out(X):
    weights = pd.Series(np.arange(LINES), X.index)
    study = prepare(X, X.x0.rename("y"), weights=weights[::-1])
    assert study.features.samples == list(X.index[1:])
    assert study.traits[0].weights == pytest.approx(weights[1:] / weights[1:].mean())
    assert prepare(X, X.x0.rename("y"), weights=np.full(LINES, 7)).traits[0].weights is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"environment": "yaer"}, "`environment`.*no column 'yaer'"),
        ({"environment": [1, 2]}, "`environment` has 2 values"),
        ({"environment": "noise"}, "`environment` has .* different labels"),
        ({"environment": "year", "trait": "year"}, "in both"),
        ({"weights": "noise"}, "`weights` has -"),
        ({"weights": "class"}, "`weights` must be numbers"),
        ({"trait": "class"}, "has no mean"),
    ],
)
def test_bad_records_are_refused(X, plots, arguments, message):
    rng = np.random.default_rng(4)
    plots["noise"], plots["class"] = rng.normal(size=len(plots)), rng.choice([*"abc"], len(plots))
    with pytest.raises(InputError, match=message):
        prepare(X, plots, **{"trait": "y"} | arguments)


def test_noise_is_learnt_only_where_no_scale_evens_it_out(X):
    rng, once = np.random.default_rng(5), np.arange(LINES) % 2 == 0
    noise = rng.normal(size=LINES)
    y = {"unequal": noise * (1 + 3 * once), "equal": noise, "logs": np.exp(noise + 2 * once)}
    given = prepare(X, pd.DataFrame(y, X.index), covariates=pd.Series(once, X.index))
    unequal, equal, logs = with_learnt_weights(given).traits
    assert 5 < unequal.weights[1] / unequal.weights[0] < 20
    assert equal.weights is None
    assert logs.weights is None


def test_weights_count_as_far_as_the_trait_bears_them_out(X):
    rng = np.random.default_rng(7)
    weights, noise = rng.lognormal(0, 1.2, LINES), rng.normal(size=LINES)
    y = pd.DataFrame({"right": noise / np.sqrt(weights), "wrong": noise}, X.index)
    study = with_learnt_weights(prepare(X, y, weights=weights))
    right, wrong = (trait.weights for trait in study.traits)
    assert np.polyfit(np.log(weights), np.log(right), 1)[0] > 0.9
    assert wrong is None or wrong.std() < 0.2
    assert "variance of 'wrong' does" in study.notes[-1]
