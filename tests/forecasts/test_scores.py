import itertools

import numpy as np
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.forecasts import LEVELS, covers, flat_baseline, relative_wis, wis


def test_the_worked_example():
    assert wis([2, 3, 10], 12, [0.25, 0.5, 0.75]) == pytest.approx(17 / 3)


def test_wis_equals_its_definition_by_intervals():
    """Bracher and others' equation 1, which weights interval scores."""
    quantiles = stats.gamma(3, scale=10).ppf(LEVELS)
    for outcome in (0.0, 25.0, 200.0):
        total = 0.5 * abs(outcome - quantiles[11])
        for level, lower, upper in zip(LEVELS[:11], quantiles, quantiles[::-1], strict=False):
            alpha = 2 * level
            total += alpha / 2 * (upper - lower + 2 / alpha * (max(lower - outcome, 0) + max(outcome - upper, 0)))
        assert wis(quantiles, outcome) == pytest.approx(total / 11.5)


def test_coverage_includes_the_ends():
    quantiles = np.tile(np.array(LEVELS) * 1000, (4, 1))
    assert covers(quantiles, [24, 25, 975, 976]).tolist() == [False, True, True, False]
    assert covers(quantiles, [249, 250, 750, 751], 0.5).tolist() == [False, True, True, False]
    with pytest.raises(be.InputError, match="lack the ends"):
        covers(quantiles, [1, 2, 3, 4], 0.99)
    with pytest.raises(be.InputError, match="23 levels"):
        wis([1, 2], 1)


def test_the_baseline_matches_every_sum_of_past_changes():
    history = np.random.default_rng(1).integers(0, 300, 12)
    steps = np.append(np.diff(history), -np.diff(history))
    baseline = flat_baseline(history, 3)
    for weeks in (1, 2, 3):
        sums = [sum(path) for path in itertools.product(steps, repeat=weeks)]
        lower, upper = (np.quantile(sums, np.add(LEVELS, slack), method="inverted_cdf") for slack in (-0.005, 0.005))
        assert (np.maximum(history[-1] + lower, 0) <= baseline[weeks - 1]).all()
        assert (baseline[weeks - 1] <= np.maximum(history[-1] + upper, 0)).all()
    assert baseline[:, 11].tolist() == [history[-1]] * 3
    assert baseline.min() == 0


def test_the_baseline_takes_no_change_across_an_unknown_week():
    assert flat_baseline([100, 101, np.nan, 500, 501], 1)[0, [0, -1]].tolist() == [500, 502]
    with pytest.raises(be.InputError, match="two weeks"):
        flat_baseline([5, np.nan, 7])


def test_relative_wis_sums_within_regions_and_then_takes_the_geometric_mean():
    assert relative_wis([1, 3, 800, 0], [1, 7, 100, 0], ["a", "a", "b", "c"]) == pytest.approx(2)
    assert relative_wis([1, 3], [1, 7]) == pytest.approx(0.5)
    assert np.isnan(relative_wis([1], [0]))
