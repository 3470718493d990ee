"""Users' own models: declared in Python or TOML, or given as a function."""

import datetime as dt
import json
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outbreaks import TRUTH, batch, noisy, table
from scipy import integrate

import bayes_epi as be
from bayes_epi.models import Declared, Function
from bayes_epi.models.compartments.expressions import evaluate, parse, parts

BLANK, DAYS = be.Data(dt.date(2020, 1, 1)), np.arange(80.0)
TOML = """
[parameters]
beta = "lognormal(0.3, 1)"
gamma = 0.2
share = { prior = "beta(1, 9)", about = "share admitted" }
stay = "lognormal(7, 0.5)"

[compartments]
I = 50
H = 0
S = "1e5 - I"

[flows]
infection = "S -> I: beta * S * I / 1e5"
recovery = "I -> : (1 - share) * gamma * I"
admission = "I -> H: share * gamma * I"
discharge = "H -> : H / stay"

[reports]
cases = "50 + infection"
admissions = "admission"
ward = "H"
active = "I + H"

[derived]
R0 = "beta / gamma"
"""
WARD = tomllib.loads(TOML)


def ward_curves(days):
    def slopes(t, y):
        new = 0.4e-5 * y[0] * y[1]
        return [-new, new - 0.2 * y[1], 0.02 * y[1] - y[2] / 8, 0.02 * y[1]]

    return integrate.solve_ivp(slopes, days[[0, -1]], [1e5 - 50, 50, 0, 0], t_eval=days, rtol=1e-10, atol=1e-10).y


def edited(part, **entries):
    return WARD | {part: WARD.get(part, {}) | entries}


def test_a_declaration_is_solved_as_written():
    model, values = Declared(**WARD).bind(BLANK, list(WARD["reports"])), batch(beta=0.4, gamma=0.2, share=0.1, stay=8)
    curves, (susceptible, infected, ward, admitted) = model.solve(values, DAYS), ward_curves(DAYS)
    for name, expected in {"cases": 1e5 - susceptible, "ward": ward, "admissions": admitted}.items():
        np.testing.assert_allclose(curves[name][0], expected, rtol=1e-5, atol=1e-4)
    derived = {quantity.name: column[0] for quantity, column in model.derive(values).items()}
    assert derived["peak_active"] == pytest.approx((infected + ward).max(), rel=2e-3)
    assert derived["final_admissions"] == pytest.approx(0.1 * derived["final_cases"], rel=1e-5)
    assert "final_ward" not in derived


def test_parameters_of_a_missing_stream_drop_out():
    assert [p.name for p in Declared(**WARD).bind(BLANK, ["admissions"]).parameters()] == ["beta", "gamma", "share"]


def test_an_endemic_disease_has_no_final_size():
    model = Declared(**edited("flows", recovery="I -> S: (1 - share) * gamma * I", discharge="H -> S: H / stay"))
    derived = model.bind(BLANK, ["cases"]).derive(batch(beta=0.4, gamma=0.2, share=0.1, stay=8))
    found = {quantity.name: column[0] for quantity, column in derived.items()}
    assert np.isnan(found["final_cases"])
    assert np.isfinite(found["growth_rate"])


def test_a_flow_may_run_backwards():
    model = Declared(
        parameters={"a": "normal(0, 1)"},
        compartments={"A": 100, "B": 100},
        flows={"swing": "A -> B: a * cos(t / 5)"},
        reports={"cases": "swing"},
    )
    net = model.bind(BLANK, ["cases"]).solve(batch(a=-3), DAYS)["cases"][0]
    np.testing.assert_allclose(net, -15 * np.sin(DAYS / 5), atol=2e-3)


def test_a_toml_model_is_fitted_and_its_chain_outlives_the_file(command, tmp_path):
    rng, (susceptible, _, ward, admitted) = np.random.default_rng(4), ward_curves(DAYS)
    reports = {"new_cases": -np.diff(susceptible), "new_admissions": np.diff(admitted), "ward": ward[1:]}
    table(**{name: noisy(mean, rng) for name, mean in reports.items()}).to_csv(tmp_path / "ward.csv", index=False)
    model, chain = tmp_path / "my ward.toml", tmp_path / "ward.h5"
    model.write_text("start = -1\n" + TOML)
    words = ["fit", tmp_path / "ward.csv", "--model", model, "--out", chain, "--seed", 1, "--ess", 200]
    words += ["--column", "admissions=new_admissions", "--column", "ward=ward", "--rate", "beta=steps(30)"]

    status, _, message = command(*words)
    assert (status, "Add --level ward" in message) == (2, True)
    assert command(*words, "--level", "ward")[0] == 0
    assert "flows: discharge = H -> : H / stay" in command("models", model)[1]
    model.unlink()
    summary = json.loads(command("summary", chain, "--format", "json", "--interval", 0.999)[1])
    assert summary["model"] == "my-ward"
    for name, truth in {"beta_1": 0.4, "beta_2": 0.4, "share": 0.1, "stay": 8, "R0": 2}.items():
        assert summary["quantities"][name]["lower"] < truth < summary["quantities"][name]["upper"]


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        (edited("flows", infection="S -> I: betta * S"), "'betta' in the flow infection. Did you mean 'beta'"),
        (edited("flows", infection="S -> J: beta * S"), "compartment 'J' in the flow infection"),
        (edited("flows", infection="beta * S * I"), "FROM -> TO: RATE"),
        (edited("flows", infection="S -> I: beta S I"), r"beta S I\n {7}\^"),
        (edited("flows", infection="S -> I: beta * S # I"), "not a formula"),
        (edited("flows", infection="S -> I: beta.real"), "'beta.real', which is not allowed"),
        (edited("flows", infection="S -> I: open(beta)"), "Unknown function 'open'"),
        (edited("flows", infection="S -> I: lag(beta, 2)"), "lag takes a compartment"),
        (edited("flows", infection="S -> I: beta * recovery"), "cannot use recovery"),
        (edited("compartments", I="S"), "The start of I cannot use S"),
        (edited("compartments", beta=1), "both a parameter and a compartment"),
        (edited("reports", cases="lag(I, 2)"), "only a flow may"),
        (edited("parameters", dispersion_cases=1), "the likelihoods use it"),
        (edited("parameters", spare=1), "spare is in no formula"),
        (edited("parameters", beta="lognormal(1)"), "The parameter beta: .* wrong arguments"),
        (edited("parameters", gamma={"prior": 2, "limits": [0, 1]}), "gamma must lie between 0 and 1"),
        (edited("rates", N="decay"), "Unknown rate 'N'"),
        (edited("definitions", d0=1, **{f"d{n + 1}": f"d{n} + 1" for n in range(500)}), "nested over"),
        (WARD | {"name": "../up"}, "cannot name a model"),
        (WARD | {"flows": ["S -> I: 1"]}, "flows must be a table"),
    ],
)
def test_a_mistake_is_pointed_at(declaration, message):
    with pytest.raises(be.InputError, match=message):
        Declared(**declaration)


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "Cannot read"), ("a = b", "line 1"), ("flow = 1", "Did you mean 'flows'"), ("", r"has no \[parameters\]")],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    if text is not None:
        (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(be.InputError, match=message) as caught:
        be.models.create(tmp_path / "mine.toml")
    assert "mine.toml" in str(caught.value)


LEAVES = st.sampled_from(["beta", "gamma", "S", "I", "H", "t", "pi", "0", "2", "0.5", "1e300", "lag(I, gamma)"])
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=6,
)
SCRAPS = st.lists(
    LEAVES | st.sampled_from([*"+-*/^(),.:[]'\"\\\0\n#=", "->", " if ", "lambda", "__", "1j"]), max_size=8
)
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | SCRAPS.map("".join) | FORMULAS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["prior", "limits", "I"]), inner),
    max_leaves=3,
)


def try_out(declaration):
    """Whether a declaration gives curves, in which NaN marks a failure. If not, it must give a clear error."""
    try:
        model = Declared(**declaration)
        bound = model.bind(BLANK, model.reports)
        values = batch(**dict.fromkeys((parameter.name for parameter in bound.parameters()), 0.3))
        assert {curve.shape for curve in bound.solve(values, DAYS[:5]).values()} == {(1, 5)}
        if "start" not in declaration:
            assert not any((curve < 0).any() for curve in bound.compartments(values, DAYS[:5]).values())
        json.dumps(model.options())
    except be.InputError:
        return False
    return True


def test_any_declaration_gives_curves_or_a_clear_error():
    solved = []

    @settings(max_examples=150)
    @given(st.sampled_from([*WARD, "definitions", "series", "rates", "start", "name"]), st.data())
    def attempt(part, data):
        key, junk = data.draw(st.sampled_from([None, "beta", "x", "", "é", *WARD.get(part, ())])), data.draw(JUNK)
        solved.append(try_out(WARD | {part: junk} if key is None else edited(part, **{key: junk})))

    attempt()
    assert 3 <= sum(solved) < len(solved)


def test_any_flow_gives_curves_or_a_clear_error():
    solved = []

    @settings(max_examples=80)
    @given(st.sampled_from(["S -> I", "-> H", "I ->", "->"]), FORMULAS | SCRAPS.map("".join))
    def attempt(ends, rate):
        solved.append(try_out(edited("flows", extra=f"{ends}: {rate}")))

    attempt()
    assert 15 <= sum(solved) < len(solved)


def rate_in_the_solver(text, values):
    model = Declared(
        parameters={"beta": values["beta"], "gamma": values["gamma"]},
        compartments={name: values[name] for name in "SIH"},
        flows={"count": f"->: 2 + sin({text}) + 0 * beta * gamma"},
        reports={"cases": "count"},
        start=values["t"] - 5e-8,
    )
    given, end = batch(beta=values["beta"], gamma=values["gamma"]), np.array([values["t"] + 5e-8])
    return model.bind(BLANK, ["cases"]).solve(given, end)["cases"][0, 0] / 1e-7


def test_the_solver_reads_a_formula_as_numpy_does():
    values, compared = {"S": 0.7, "I": 1.3, "H": 2.0, "beta": 0.3, "gamma": 0.2, "t": 1.37}, []

    @settings(max_examples=150)
    @given(FORMULAS.filter(lambda text: "lag" not in text and "1e300" not in text))
    def attempt(text):
        with np.errstate(all="ignore"):
            whole, *inside = (evaluate(part, values.get) for part in parts(parse(text, "")))
        if not np.isfinite(whole):
            assert np.isnan(rate_in_the_solver(text, values))
        elif np.abs([whole, *inside]).max() < 1e3:  # An infinite part may be refused, and a huge one loses its digits.
            assert rate_in_the_solver(text, values) == pytest.approx(2 + np.sin(whole), rel=1e-3)
            compared.append(text)

    attempt()
    assert len(compared) > 75
    assert sum("t" in parts(parse(text, "")) for text in compared) >= 5


def forward(days, size, k0, k1):
    return size * np.exp(k0 / k1 * (1 - np.exp(-k1 * days)))


PRIORS = {"size": "lognormal(10, 2)", "k0": "lognormal(0.2, 1)", "k1": "lognormal(0.05, 1)"}


def test_a_function_is_fitted_and_reopens_without_its_code(outbreak, tmp_path):
    model, options = Function(forward, PRIORS, vectorized=True), {"seed": 1, "out": tmp_path / "own.h5"}
    fit = be.fit(outbreak, model, **options)
    assert fit.summary(0.999).loc["k1", "lower"] < TRUTH["k1"] < fit.summary(0.999).loc["k1", "upper"]
    again = be.load(options["out"])
    assert again.summary().equals(fit.summary())
    np.testing.assert_allclose(again.curves()["median"], fit.curves()["median"])
    assert again.forecast(seed=1).summary().equals(fit.forecast(seed=1).summary())
    with pytest.raises(be.InputError, match="fit again"):
        again.curves(days_ahead=500)
    assert be.fit(outbreak, model, **options).curves(days_ahead=500)["day"].max() == 589


def test_a_function_may_take_one_walker_at_a_time():
    values = {"size": np.array([1.0, 2]), "k0": np.array([0.2, 0.3]), "k1": np.array([0.03, 0.04])}
    one, every = (Function(forward, PRIORS, vectorized=flag).bind(BLANK, ["cases"]) for flag in (False, True))
    for model in (one, every):
        np.testing.assert_allclose(model.solve(values, DAYS)["cases"][1], forward(DAYS, 2, 0.3, 0.04))
    with pytest.raises(be.InputError, match="a value for each of the days"):
        Function(lambda days, **_: days[1:], PRIORS).bind(BLANK, ["cases"]).solve(values, DAYS)
