import numpy as np
import pandas as pd
import pytest
from hub_examples import FIRST, PLACES, QUICK, editions, saturday, truth
from scipy import stats

import bayes_epi as be
from bayes_epi.likelihoods.student_t import StudentT
from bayes_epi.models.incidence.seasonal.predictors import SHARED
from bayes_epi.models.incidence.seasonal.seasons import Trend


def weekly(counts, first=0):
    """Data from counts by region, whose first week is that one of the examples."""
    streams = {
        f"cases:{name}".rstrip(":"): be.data.Stream.from_new(7 * np.arange(len(x)), x) for name, x in counts.items()
    }
    return be.Data(saturday(first), streams)


def test_the_likelihood_is_a_weighted_student_t_of_weekly_growth():
    counts = np.array([100, 120, 150, 140, 170, 160.0])
    values = dict.fromkeys([p.name for p in SHARED], 0.0) | {"momentum_1": 0.5, "shared_sd": 0.1}
    shifted = counts + counts.mean() / 5 + 1
    growth = np.diff(np.log(shifted))
    terms = stats.t.logpdf(growth[1:], 5, 0.5 * 0.3 * np.tanh(growth[:-1] / 0.3), 0.1)
    likelihood = StudentT("seasonal", weekly({"": counts}))
    assert likelihood(values) == pytest.approx(np.sqrt(shifted / shifted.mean())[1:-1] @ terms)


def test_momentum_comes_back_from_a_series_with_no_season():
    rng, logs = np.random.default_rng(2), [0.0, 0.0]
    for _ in range(1500):
        logs.append(logs[-1] + 0.5 * (logs[-1] - logs[-2]) - 0.03 * logs[-1] + 0.04 * rng.standard_t(5))
    table = be.fit(weekly({"": np.rint(1e4 * np.exp(logs))}), "seasonal", priors="flat", seed=1, **QUICK).summary(0.999)
    assert table.lower["momentum_1"] < 0.5 < table.upper["momentum_1"] and table.sd["momentum_1"] < 0.04
    assert abs(table["median"]["holiday"]) < 0.25


def test_history_on_any_scale_foresees_a_turn_and_its_later_weeks_are_ignored():
    counts = truth().loc[list(PLACES)]
    data = weekly(dict(zip(PLACES, counts.to_numpy()[:, 172:183], strict=True)), 172)
    signal = pd.DataFrame({"week": counts.columns, "index": counts.sum().to_numpy() / 7e3})

    def forecast(history):
        fit = be.fit(data, be.models.Seasonal(history=history), seed=1, **QUICK)
        return fit.forecast(7).draws("cases:01").median().iloc[-1]

    with_it, outcome = forecast(signal[:183]), counts.iloc[0, 189]
    assert abs(with_it - outcome) < abs(forecast(None) - outcome)
    spoilt = signal.assign(index=signal["index"] * np.where(signal.index > 182, 9e3, 1e3))
    assert forecast(spoilt) == pytest.approx(with_it, rel=1e-3)
    assert Trend.of_signal(signal).days[0] == FIRST.toordinal()


def test_revisions_are_allowed_for_once_unless_turned_off():
    data = be.read(editions(range(165, 175)), region=list(PLACES), counts="new")
    for late_reports, share in ((None, 1), (False, 0.8)):
        panel = be.fit(data, "seasonal", late_reports=late_reports, seed=1, **QUICK).model.panel
        np.testing.assert_allclose(panel.revised[:, -1], share * truth().iloc[:4, 174], rtol=0.02)


def test_one_wild_report_moves_neither_its_region_nor_the_others():
    counts = dict(zip(PLACES, truth().to_numpy()[:4, :170].astype(float), strict=True))
    usual = be.fit(weekly(counts), "seasonal", seed=1, **QUICK).forecast().summary()["median"]
    counts["04"][-1] *= 10
    wild = be.fit(weekly(counts), "seasonal", seed=1, **QUICK).forecast().summary()["median"]
    np.testing.assert_allclose(wild, usual, rtol=0.2)


def test_it_goes_the_way_of_every_model(tmp_path):
    counts = truth().loc["02"].astype(float).where(lambda x: x.index != saturday(100))
    data = be.read(pd.DataFrame({"date": counts.index, "admissions": counts.to_numpy()}), counts="new")
    fit = be.fit(data, be.models.Seasonal(history=data), seed=1, out=tmp_path / "chain.h5", **QUICK)
    again = be.load(tmp_path / "chain.h5")
    assert fit.converged and again.likelihood.name == "student-t" and again.summary().equals(fit.summary())
    assert again.forecast().draws().equals(fit.forecast().draws())
    again.report(tmp_path / "page.html")
    assert "momentum_1" in (tmp_path / "page.html").read_text(encoding="utf-8")
    scores = be.backtest(data, "seasonal", [saturday(170), saturday(178)], workers=1, **QUICK).scores(())
    assert scores["relative_wis"].item() < 0.7


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("seasonal", {"delay": "fixed(3)"}, "Drop `delay`"),
        ("seasonal", {"on": "cumulative"}, "Drop `on`"),
        ("gompertz", {"likelihood": "student-t"}, "is for the model seasonal"),
    ],
)
def test_what_its_likelihood_cannot_do_is_refused(model, options, words):
    with pytest.raises(be.InputError, match=words):
        be.fit(weekly({"": [5, 6, 7, 8, 9]}), model, **options)


@pytest.mark.parametrize(("region", "location"), [("06", "06"), ("CA", "CA"), ("california", "California")])
def test_a_region_chosen_by_its_code_keeps_it_in_hub_format(region, location):
    dates = [str(saturday(week)) for week in range(8)]
    places = [("California", "06", "CA"), ("Texas", "48", "TX")]
    rows = [(date, *place, 50 + 7 * (at % 3)) for at, date in enumerate(dates) for place in places]
    data = be.read(pd.DataFrame(rows, columns=["date", "state", "fips", "code", "new_cases"]), region=region)
    assert set(be.fit(data, "seasonal", seed=1, **QUICK).forecast().to_hub()["location"]) == {location}
