"""What holds for every fit holds for those of `severity` and `variants`."""

import html
import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from ratio_examples import DELAY, case_list, counts, long, sequences

import bayes_epi as be
from bayes_epi.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_epi.FitWarning")

ODD = "<i>$x_{$"
"""A name that would break a page or a figure, were it not kept as text."""
AGES = pd.concat(counts(p, cases=600, seed=n).assign(age=age) for n, (age, p) in enumerate([(ODD, 0.1), ("65+", 0.4)]))
REGIONS = pd.concat(
    long(sequences({ODD: (0.1, 15 + n), "Z": (0.2, 25)}, days=30, seed=n)).assign(region=name)
    for n, name in enumerate("AB")
)
FITS = {
    "counts": ("severity", counts(0.3), ["--delay", "gamma(mean=normal(8, 1), sd=4)"]),
    "groups": ("severity", AGES, ["--delay", DELAY, "--strata", "age", "--pool", "cfr", "--drift"]),
    "list": ("severity", case_list(0.3, cases=200), ["--delay", DELAY]),
    "two": ("variants", long(sequences({"New": (0.1, 40)}, days=40)), ["--generation-time", "gamma(mean=5, sd=2)"]),
    "regions": ("variants", REGIONS, []),
}


@pytest.fixture(scope="module", params=FITS)
def chain(request, tmp_path_factory):
    (name, table, flags), folder = FITS[request.param], tmp_path_factory.mktemp(request.param)
    table.to_csv(folder / "data.csv", index=False)
    assert main([name, str(folder / "data.csv"), *flags, "--seed", "1", "--out", str(folder / "fit.h5")]) == 0
    (folder / "data.csv").rename(folder / "moved.csv")
    return folder / "fit.h5"


def test_the_chain_file_gives_back_the_density_that_was_sampled(chain):
    fit = be.load(chain)
    points = fit.posterior.space.unconstrain(fit.run.draws[-1, 0])
    assert fit.posterior.log_density(points, own_units=True) == pytest.approx(fit.run.log_prob[-1, 0])


def test_the_pointwise_terms_add_up(chain):
    fit = be.load(chain)
    values = fit.values(5)
    total = sum(terms.sum(axis=1) for terms in fit.likelihood.pointwise(values).values())
    assert total == pytest.approx(fit.likelihood(values), abs=1e-3)


def test_the_gradient_and_the_jacobian_match_finite_differences(chain):
    fit = be.load(chain)
    posterior, space = fit.posterior, fit.posterior.space
    x, steps = space.unconstrain(fit.run.draws[-1, 0, :1]), 1e-5 * np.eye(posterior.size)
    slopes = (posterior.log_density(x + steps) - posterior.log_density(x - steps)) / 2e-5
    assert posterior.gradient(x)[1][0] == pytest.approx(slopes, rel=1e-3, abs=0.01)
    jacobian = (space.constrain(x + steps)[0] - space.constrain(x - steps)[0]) / 2e-5
    assert space.constrain(x)[1][0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-4)


def test_the_predictive_check_passes_on_data_from_the_model(chain):
    check = be.posterior_check(be.load(chain), draws=400)
    assert check.coverage["95%"].mean() > 0.88
    assert not check.warnings


def test_the_commands_on_chains_work(chain, command, tmp_path):
    for words in (["plot", "--out", tmp_path / "a.png"], ["corner", "--out", tmp_path / "b.png"], ["curves"]):
        assert command(words[0], chain, *words[1:])[0] == 0
    status, out, _ = command("forecast", chain, "--weeks", 2, "--format", "csv", "--plot", tmp_path / "c.png")
    assert (status, out.splitlines()[0]) == (0, "stream,kind,horizon,date,median,lower,upper,converged")
    assert command("forecast", chain, "--format", "hub")[0] == 2


def test_the_report_has_the_assumptions_and_a_command_that_repeats_the_fit(chain, command, tmp_path):
    fit = be.load(chain)
    fit.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for text in (page, fit._repr_html_()):
        assert "<i>" not in text
        assert all(clause in html.unescape(text) for clause in fit.assumptions)
    line = html.unescape(re.sub("<.*?>", "", re.search('<pre class="command">(.*?)</pre>', page)[1]))
    status, out, _ = command(*shlex.split(line.replace("data.csv", "moved.csv"))[1:], "--format", "json")
    assert (status, json.loads(out)) == (0, json.loads(command("summary", chain, "--format", "json")[1]))


def test_a_fit_that_has_not_converged_says_so(command, tmp_path):
    counts(0.3).to_csv(tmp_path / "data.csv", index=False)
    status, out, _ = command("severity", tmp_path / "data.csv", "--delay", DELAY, "--walkers", 8, "--steps", 8)
    assert status == 3
    assert "NOT CONVERGED" in out


def test_a_chain_is_resumed_and_another_fit_is_refused(tmp_path):
    table, options = case_list(0.3, cases=100), {"delay": DELAY, "seed": 1, "out": tmp_path / "fit.h5"}
    first = be.severity(table, **options)
    assert be.severity(table, **options).draws().equals(first.draws())
    with pytest.raises(be.InputError, match="holds another fit"):
        be.severity(table, **options | {"delay": "fixed(3)"})


def test_a_batch_fits_severity_by_region_and_variants_across_them(tmp_path):
    job = {"data": AGES.rename(columns={"age": "region"}), "regions": "all", "models": ["severity"], "delay": DELAY}
    table = be.batch(job, out=tmp_path / "a", workers=1).summary().query("quantity == 'cfr'")
    assert table.set_index("region")["median"].to_dict() == pytest.approx({ODD: 0.1, "65+": 0.4}, abs=0.06)
    done = be.batch({"data": REGIONS, "models": ["variants"], "reference": "Z"}, out=tmp_path / "b", workers=1)
    assert done.load().best["growth_advantage_Old"] == pytest.approx(-0.2, abs=0.02)
    with pytest.raises(be.InputError, match="drift in the job is not an option of gompertz"):
        be.batch(job | {"models": ["gompertz"], "drift": True}, out=tmp_path / "c")


def test_neither_command_loads_the_compiler_or_matplotlib(tmp_path):
    lines = ["import sys", "from bayes_epi.cli import main"]
    for key in ("counts", "two"):
        name, table, flags = FITS[key]
        table.to_csv(tmp_path / f"{key}.csv", index=False)
        lines.append(f"assert main({[name, f'{key}.csv', *flags, '--weeks', '1']}) == 0")
    lines.append("assert not sys.modules.keys() & {'numba', 'matplotlib'}")
    run = subprocess.run([sys.executable, "-c", "\n".join(lines)], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
