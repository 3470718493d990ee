"""The three posteriors of `speed.py`, written again for its peers, once for NumPy, JAX and PyTensor alike.

Each takes a problem's arrays, a library and unconstrained coordinates, and gives the log density and the parameters.
A library is NumPy's namespace, with `gammaln`, `convolve` and `scan` (repeat a step, and stack the states) besides.
"""

import numpy as np

LAGS = 84
LEAD_STEPS = 16


def _bounded(xp, x, limits):
    """Parameters with flat priors from 0 to `limits`, and the log Jacobian."""
    return limits / (1 + xp.exp(-x)), -xp.sum(xp.logaddexp(0.0, x) + xp.logaddexp(0.0, -x))


def gompertz(problem, xp, x):
    """Poisson on normalised cumulative cases and deaths, with flat priors."""
    theta, total = _bounded(xp, x, problem["limits"])
    delay, k0, k1, days = theta[2], theta[3], theta[4], np.arange(len(problem["cases"]))
    for counts, size, lag in ((problem["cases"], theta[0], 0.0), (problem["deaths"], theta[1], delay)):
        log_mean = xp.log(size) + k0 / k1 * (1 - xp.exp(-k1 * (days - lag)))
        total += xp.sum(counts * log_mean - xp.exp(log_mean))
    return total, theta


def sir(problem, xp, x):
    """Least squares on cases, removed and active, with flat priors. Runge–Kutta steps are a day within the data."""
    theta, total = _bounded(xp, x, problem["limits"])
    beta, gamma, size, lead, sigma = (theta[index] for index in range(5))

    def step(h, cases, active, beta, gamma, size):
        def slopes(c, i):
            new = beta * (1 - c / size) * i
            return h * new, h * (new - gamma * i)

        c1, i1 = slopes(cases, active)
        c2, i2 = slopes(cases + c1 / 2, active + i1 / 2)
        c3, i3 = slopes(cases + c2 / 2, active + i2 / 2)
        c4, i4 = slopes(cases + c3, active + i3)
        return cases + (c1 + 2 * c2 + 2 * c3 + c4) / 6, active + (i1 + 2 * i2 + 2 * i3 + i4) / 6

    is_before = np.arange(LEAD_STEPS + len(problem["cases"]) - 1) < LEAD_STEPS
    curves = xp.scan(
        step, (1 + 0 * lead, 1 + 0 * lead), xp.where(is_before, lead / LEAD_STEPS, 1.0), (beta, gamma, size)
    )
    cases, active = (curve[LEAD_STEPS - 1 :] for curve in curves)
    for name, curve in (("cases", cases), ("removed", cases - active), ("active", active)):
        total -= 0.5 * xp.sum((curve - problem[name]) ** 2) / sigma**2 + len(problem[name]) * xp.log(sigma)
    return total, theta


def spline(problem, xp, x):
    """`sir-spline` with its defaults."""
    ends = np.cumsum([1, problem["incidence_basis"].shape[1], problem["fatality_basis"].shape[1], 2, 2])
    coefficients = {"incidence": x[ends[0] : ends[1]], "fatality": x[ends[1] : ends[2]]}
    log_phi, logits, effects = x[ends[2] : ends[3]], x[ends[3] : ends[4]], x[ends[4] :]
    delay, phi, share = xp.exp(x[0]), xp.exp(log_phi), 1 / (1 + xp.exp(-logits))
    total = -0.5 * (((x[0] - np.log(14)) / 0.3) ** 2 + xp.sum((log_phi - np.log(10)) ** 2) / 4 + 4 * xp.sum(effects**2))
    total += xp.sum(2 * xp.log(share) + 100 * xp.log1p(-share))
    curves = {}
    for name, c in coefficients.items():
        level, level_sd, rise_sd, kept, scale = problem[f"{name}_prior"]
        rises = c[1:] - c[:-1]
        shocks = (rises[1:] - kept * rises[:-1]) / scale
        total -= xp.sum(shocks + 2 * xp.logaddexp(0.0, -shocks))
        total -= 0.5 * (((c[0] - level) / level_sd) ** 2 + (rises[0] / rise_sd) ** 2 + xp.sum(c**2) / 100**2)
        curves[name] = xp.exp(xp.dot(problem[f"{name}_basis"], c))

    lags, leaves = np.arange(LAGS + 1), 3 / (3 + delay)
    weights = (lags + 1) * (lags + 2) / 2 * leaves**3 * xp.exp(lags * xp.log1p(-leaves))
    lagged = xp.convolve(xp.concatenate([problem["history"], curves["incidence"]]), weights, mode="valid")
    effects = effects.reshape((2, -1, 6))
    factors = xp.exp(xp.concatenate([effects, -effects.sum(axis=2, keepdims=True)], axis=2))
    factors = (factors / factors.mean(axis=2, keepdims=True)).reshape((2, -1))
    for row, (name, daily) in enumerate((("cases", curves["incidence"]), ("deaths", lagged * curves["fatality"]))):
        y, k = problem[name], phi[row]
        mean = (daily * xp.dot(factors[row], problem["weekdays"]))[problem[f"{name}_days"]]
        ordinary = xp.gammaln(y + k) - xp.gammaln(k) - problem[f"{name}_factorials"] + k * log_phi[row]
        ordinary += y * xp.log(mean) - (y + k) * xp.log(mean + k)
        total += xp.sum(xp.log((1 - share[row]) * xp.exp(ordinary) + share[row] * mean / ((mean + y) * (mean + y + 1))))
    return total, xp.concatenate([delay[None], x[1 : ends[2]], phi, share, x[ends[4] :]])
