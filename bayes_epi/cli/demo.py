"""The `demo` command."""

import datetime as dt
from pathlib import Path

import click

import bayes_epi as be
from bayes_epi.cli import common
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import PATH, flag

_TRUTH = {
    "P_i": 12.0,
    "D_i": 0.4,
    "t_D": 11.0,
    "k0": 0.28,
    "k1": 0.035,
    "dispersion_cases": 25.0,
    "dispersion_deaths": 15.0,
}
_DAYS = 100
_SEED = flag("--seed", "N", "Another seed gives another outbreak.", type=click.IntRange(0), default=1)
_OUT = flag("--out", "FOLDER", "Keep the data, the chain and the figures in this folder.", type=PATH)


@command(sections={"The outbreak": [_SEED], "Output": [_OUT]})
def demo(seed: int, out: Path | None) -> int:
    """Fit a simulated outbreak, and show the truth beside the fit."""
    import numpy as np
    import pandas as pd

    from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
    from bayes_epi.results import lay_out, rounded
    from bayes_epi.results.tables import caption
    from bayes_epi.storage import check_writable

    if out:
        for name in ("simulated.csv", "corner.png", "fit.png"):
            check_writable(out / name)
    start, rng = dt.date(2020, 3, 1), np.random.default_rng(seed)
    model = be.models.Gompertz().bind(be.Data(start), ("cases", "deaths"))
    values = {name: np.array([value]) for name, value in _TRUTH.items()}
    table = pd.DataFrame({"date": pd.date_range(start, periods=_DAYS)})
    for stream, totals in model.solve(values, np.arange(-1.0, _DAYS)).items():
        noise = NegativeBinomialNoise(stream, np.zeros(0))
        table[f"new_{stream}"] = noise.draw(values, np.diff(totals), rng)[0].astype(int)

    common.put(f"This outbreak is simulated: {_DAYS} days of a Gompertz curve with negative binomial noise.\n\n")
    fit = be.fit(be.read(table, start=start), "gompertz", seed=seed, out=out and out / "demo.h5", overwrite=True)
    truth = _TRUTH | {quantity.name: float(value[0]) for quantity, value in fit.likelihood.derive(values).items()}
    rows = [["quantity", "truth", "median", "95% interval", "holds the truth"]]
    for name, row in fit.summary().loc[[*_TRUTH, "final_cases", "final_deaths", "peak_day"]].iterrows():
        median, lower, upper, true = rounded([row["median"], row["lower"], row["upper"], truth[name]])
        holds = row["lower"] <= truth[name] <= row["upper"]
        rows.append([name, true, median, f"{lower} to {upper}", "yes" if holds else "no"])
    common.put(lay_out(rows, title=caption(fit)))
    common.tell("warning", *fit.warnings)
    if out:
        common.put(table.to_csv(index=False, lineterminator="\n"), out / "simulated.csv")
        common.put_figure(fit.corner, out / "corner.png")
        common.put_figure(fit.plot, out / "fit.png")
    else:
        common.note("\nFor the figures: bayes-epi demo --out chains/demo")
    common.note("For your own counts: bayes-epi fit FILE --model gompertz")
    return common.status(fit.converged)
