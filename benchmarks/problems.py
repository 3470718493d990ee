"""The arrays that `posteriors.py` needs to write a fit's posterior again, and a check that it is the same one."""

import sys

import numpy as np
from posteriors import STRIDE
from scipy import interpolate, special

from bayes_epi.blocks import Delay

MOST_MISMATCH = 0.1
"""The standard deviation, over our draws, by which a peer's log density may differ from ours."""


def coordinates(name, fit, points):
    """The peers' coordinates of points in the parameters' own units, and the log Jacobian at each."""
    space = fit.posterior.space
    if name in ("gompertz", "sir"):
        limits = np.array([prior.high for prior in space.priors.values()])
        return special.logit(points / limits), np.log(points * (1 - points / limits)).sum(axis=1)
    shares = np.char.startswith(space.names, "outliers")
    positive = np.array([low == 0 for low, _ in space.limits.values()])
    logs, rests = np.log(np.where(positive, points, 1)), np.log1p(-np.where(shares, points, 0))
    return np.where(positive, logs - rests, points), (logs + rests).sum(axis=1)


def check(name, fit, log_density):
    """Stop unless a peer's density, with its own solver, is ours to within a constant."""
    x, log_jacobian = coordinates(name, fit, fit.run.draws[-1].reshape(-1, fit.posterior.size))
    mismatch = np.std([log_density(point) for point in x] - log_jacobian - fit.run.log_prob[-1].ravel())
    print(f"{name}: the log densities differ by {mismatch:.2g}", file=sys.stderr)
    if not mismatch < MOST_MISMATCH:
        sys.exit(f"The peers' {name} is not the same posterior.")


def arrays(name, fit):
    """The counts, the best point, and whatever else this posterior needs."""
    reports, best = fit.likelihood.observations, np.array([[fit.best[each] for each in fit.posterior.space.names]])
    problem = {stream: each.counts for stream, each in reports.items()} | {"best": coordinates(name, fit, best)[0][0]}
    problem |= {f"{stream}_days": each.days.astype(int) for stream, each in reports.items()}
    return problem | {"gompertz": _flat, "sir": _sir, "spline": _spline, "waves": _waves, "renewal": _renewal}[name](
        fit
    )


def _flat(fit):
    return {"limits": np.array([prior.high for prior in fit.posterior.space.priors.values()])}


def _normal(fit):
    priors = fit.posterior.space.priors.values()
    centres = [np.log(p.numbers[0]) if p.support[0] == 0 else p.numbers[0] for p in priors]
    return {"centres": centres, "widths": [p.numbers[1] for p in priors]}


def _lines(knots, times):
    return np.column_stack([np.interp(times, knots, unit) for unit in np.eye(len(knots))])


def _sir(fit):
    days = fit.likelihood.observations["cases"].days
    nodes = np.arange(0, days[-1] + STRIDE, STRIDE)
    unit = np.eye(len(nodes))
    heights, slopes = (
        interpolate.CubicHermiteSpline(nodes, *pair)(days) for pair in ((unit, 0 * unit), (0 * unit, unit))
    )
    return _flat(fit) | {"heights": heights, "slopes": slopes}


def _waves(fit):
    fixed, times = fit.posterior.space.fixed, np.arange(fit.data.last_day + 1) - 0.5
    knots, breaks = (
        [day for name, day in fixed.items() if name.startswith(f"{rate}_day")] for rate in ("beta", "gamma")
    )
    rates = {"ramps": _lines(knots, times), "months": np.eye(len(breaks) + 1)[np.searchsorted(breaks, times)]}
    return _normal(fit) | rates | {"first_knot": knots[0], "gone": fixed["cases_0"] - fixed["deaths_0"]}


def _renewal(fit):
    knots, last = fit.model.knots, int(fit.data.last_day)
    interval, delay = fit.model.generation_time.renewal_weights()[0], Delay(fit.model.delays[""]).pmf()[0]
    seeded, days = np.arange(-max(len(interval), len(delay)), 0) + 1, np.arange(knots[0], last + 1)

    def lagged(weights, later):
        lags = later[:, None] - np.concatenate([knots[0] - 1 + seeded, days])
        return np.where((lags >= 0) & (lags < len(weights)), weights[np.clip(lags, 0, len(weights) - 1)], 0)

    kernels = {"interval": lagged(interval, days), "delay": lagged(delay, np.arange(last + 1))}
    generation = interval @ np.arange(len(interval))
    return _normal(fit) | kernels | {"seeded": seeded, "lines": _lines(knots, days), "generation": generation}


def _spline(fit):
    model, problem = fit.model, {}
    for name, (scale, curve) in zip(("incidence", "fatality"), model.splines.items(), strict=True):
        problem[f"{name}_basis"] = curve(dict(zip(curve.names, np.eye(len(curve.names)), strict=True))).T
        shocks = curve.widening * fit.posterior.space.fixed[scale]
        problem[f"{name}_prior"] = [curve.level.mean, curve.level.sd, curve.first_rise, curve.kept, shocks]
    for name, each in fit.likelihood.observations.items():
        problem[f"{name}_factorials"] = special.gammaln(each.counts + 1)
    weekdays = fit.likelihood.weekdays["cases"].design(np.arange(model.last + 1.0))
    return problem | {"weekdays": weekdays, "history": model.history}
