import random

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayes_epi as be
from bayes_epi.priors.distributions import as_prior

FAMILIES = ["uniform", "loguniform", "normal", "lognormal", "beta", "gamma", "fixed"]
NUMBERS = ["0", "-0", "1", "-1", "0.5", "3", "1e-9", "1e9", "-1e9", "1e-300", "1e300", "-1e308", "1e308", "5e-324"]
PIECES = [
    *FAMILIES,
    *NUMBERS,
    *"(((,,,)))= .-*'\"\\\n\0",
    "nan",
    "inf",
    "1e999",
    "sd=",
    "low=",
    "self=",
    "٣",
    "9" * 5000,
]


def test_any_text_is_a_prior_that_reads_back_or_a_plain_error():
    read = set()

    @settings(max_examples=150)
    @given(
        st.text(max_size=20)
        | st.lists(st.sampled_from(PIECES), max_size=10).map("".join)
        | st.builds("{}({},{})".format, st.sampled_from(FAMILIES), st.sampled_from(PIECES), st.sampled_from(PIECES))
        | st.builds("{}({},{})".format, st.sampled_from(FAMILIES), st.sampled_from(NUMBERS), st.sampled_from(NUMBERS))
    )
    @example("normal(" + "(" * 5000 + ")" * 5000 + ", 1)")
    def attempt(text):
        try:
            prior = as_prior(text)
        except be.InputError:
            return
        assert as_prior(str(prior)) == prior
        assert np.isfinite(prior.numbers).all()
        read.add(type(prior))

    attempt()
    assert len(read) >= 3


@pytest.mark.parametrize("form", ["{}", "normal({}, 1)", "normal(0, sd={})"])
def test_a_prior_is_never_run_as_code(command, outbreak_file, tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    prior = "k0=" + form.format("open('ran', 'w').write('x')")
    assert command("fit", outbreak_file, "--model", "gompertz", "--prior", prior)[0] == 2
    assert not (tmp_path / "ran").exists()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # draws near 1e308 overflow in the tables, and show as inf
def test_any_distribution_gives_a_fit_within_its_support_or_a_plain_error(outbreak):
    rng, fits = random.Random(1), 0
    for _ in range(70):
        name = rng.choice(["k0", "P_i", "t_D", "dispersion_cases"])
        prior = f"{rng.choice(FAMILIES[:-1])}({rng.choice(NUMBERS)}, {rng.choice(NUMBERS)})"
        prior = prior if rng.random() < 0.9 else f"fixed({rng.choice(NUMBERS)})"
        try:
            fit = be.fit(outbreak, "gompertz", prior={name: prior}, seed=1, walkers=16, ensembles=2, time_limit=1e-9)
            fit.table()
        except be.InputError:
            continue
        except Exception as error:
            pytest.fail(f"{name}={prior}: {error!r}")
        fits += 1
        assert np.isfinite(fit.run.draws).all(), (name, prior)
        if name in fit.posterior.space.names:
            assert fit.draws(name)[name].between(*as_prior(prior).support).all(), (name, prior)
    assert fits > 10


def test_limits_whose_ratio_overflows_are_refused():
    with pytest.raises(be.InputError, match="powers of ten"):
        as_prior("loguniform(1e-300, 1e9)")
