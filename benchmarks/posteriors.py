"""The posteriors of `speed.py`, written again for its peers, once for NumPy, JAX and PyTensor alike.

Each takes a problem's arrays, a library and unconstrained coordinates, and gives the log density and the parameters.
A library is NumPy's namespace, with `gammaln`, `convolve`, `substitute` (solve a lower triangular system) and `scan`
(repeat a step, and stack the states) besides.
"""

import numpy as np

LAGS = 84
LEAD_STEPS, STRIDE = 3, 4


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


def _log_normal(problem, xp, x):
    """Parameters whose logs have normal priors, and their log density."""
    return xp.exp(x), -0.5 * xp.sum(((x - problem["centres"]) / problem["widths"]) ** 2)


def _negative_binomial(xp, counts, mean, k):
    return xp.sum(
        xp.gammaln(counts + k) - xp.gammaln(k) + k * xp.log(k) + counts * xp.log(mean) - (counts + k) * xp.log(mean + k)
    )


def sir(problem, xp, x):
    """Least squares on cases, removed and active, with flat priors.

    The logs of the counts are nearly straight, so Runge–Kutta steps are `STRIDE` days, with cubics between them.
    """
    theta, total = _bounded(xp, x, problem["limits"])
    beta, gamma, size, lead, sigma = (theta[index] for index in range(5))

    def slopes(c, i, beta, gamma, size):
        force = beta * (1 - xp.exp(c) / size)
        return force * xp.exp(i - c), force - gamma

    def step(h, c, i, *rates):
        c1, i1 = slopes(c, i, *rates)
        c2, i2 = slopes(c + h * c1 / 2, i + h * i1 / 2, *rates)
        c3, i3 = slopes(c + h * c2 / 2, i + h * i2 / 2, *rates)
        c4, i4 = slopes(c + h * c3, i + h * i3, *rates)
        return c + h * (c1 + 2 * c2 + 2 * c3 + c4) / 6, i + h * (i1 + 2 * i2 + 2 * i3 + i4) / 6

    # While next to no one has been infected, growth is exponential, and needs no steps.
    early, rates = lead / 2, (beta, gamma, size)
    start = xp.log(1 + beta * (xp.exp((beta - gamma) * early) - 1) / (beta - gamma)), (beta - gamma) * early
    is_before = np.arange(LEAD_STEPS + problem["heights"].shape[1] - 1) < LEAD_STEPS
    logs = [
        each[LEAD_STEPS - 1 :] for each in xp.scan(step, start, xp.where(is_before, early / LEAD_STEPS, STRIDE), rates)
    ]
    cases, active = (
        xp.exp(xp.dot(problem["heights"], height) + xp.dot(problem["slopes"], slope))
        for height, slope in zip(logs, slopes(*logs, *rates), strict=True)
    )
    for name, curve in (("cases", cases), ("removed", cases - active), ("active", active)):
        total -= 0.5 * xp.sum((curve - problem[name]) ** 2) / sigma**2 + len(problem[name]) * xp.log(sigma)
    return total, theta


def waves(problem, xp, x):
    """`sir-waves` on new counts. Its rates turn on whole days, so it takes the midpoint rule, a step a day."""
    theta, total = _log_normal(problem, xp, x)
    ramps, months, times = problem["ramps"], problem["months"], np.arange(len(problem["ramps"])) - 0.5
    first, last = 2 + ramps.shape[1], 2 + ramps.shape[1] + months.shape[1]
    decayed = theta[2] + theta[0] * xp.exp(-theta[1] * np.minimum(times, problem["first_knot"]))
    beta = ramps[:, 0] * decayed + xp.dot(ramps[:, 1:], theta[3:first])
    gamma = xp.dot(months, theta[first:last])
    mortality = theta[last + 2] + theta[last] * xp.exp(-theta[last + 1] * times)
    size, active = theta[last + 3], theta[last + 4]

    def step(rates, left, active, size):
        force = rates[0] * (left - 0.5 * rates[0] * left * active / size) / size
        middle = active * xp.exp(0.5 * (force - rates[1]))
        return left - force * middle, active * xp.exp(force - rates[1])

    # The first report covers the day before the start.
    left, leaving = size - problem["gone"], gamma + mortality
    lefts, actives = xp.scan(step, (left, active), xp.stack([beta[1:], leaving[1:]]).T, (size,))
    before = active * xp.exp(leaving[0] - beta[0] * left / size)
    lefts, actives = (
        xp.concatenate([left[None], left[None], lefts]),
        xp.concatenate([before[None], active[None], actives]),
    )
    rises = xp.log(actives[1:] / actives[:-1])
    middles = actives[:-1] * xp.exp(rises / 2) * (1 + rises**2 / 24)
    means = {"cases": beta * (lefts[1:] + lefts[:-1]) / (2 * size), "deaths": mortality, "recovered": gamma}
    for index, (name, rate) in enumerate(means.items()):
        kept = problem[f"{name}_days"]
        total += _negative_binomial(xp, problem[name], (rate * middles)[kept], theta[last + 5 + index])
    return total, theta


def renewal(problem, xp, x):
    """`renewal` with its default priors, and without weekday effects or outliers."""
    (roughness, dispersion), level, growth, logs = (xp.exp(x[0]), xp.exp(x[-1])), x[1], x[2], x[3:-1]
    total = -0.5 * xp.sum(((x - problem["centres"]) / problem["widths"]) ** 2)
    rises = logs[1:] - logs[:-1]
    kept = 1 / (1 + (rises[:-1] / 0.2) ** 2)
    scales = xp.concatenate([3 * roughness[None], (roughness**2 + 0.04 * (1 - kept) ** 4) ** 0.5])
    shocks = xp.concatenate([rises[:1], rises[1:] - 0.75 * kept * rises[:-1]]) / scales
    sizes = (shocks * scales * np.append(1 / 3, np.ones(len(problem["lines"].T) - 2)) / 0.45) ** 2
    beyond = (0.5 * (sizes + 1 + abs(sizes - 1))) ** 0.5
    total -= xp.sum(1.5 * xp.log1p(shocks**2 / 2) + xp.log(scales) + 3 * (beyond - 1 - xp.log(beyond)))
    surprise = growth * problem["generation"] - 3 * (xp.exp(logs[0] / 3) - 1)
    total -= 0.5 * (((logs[0] - 0.2) / 0.6) ** 2 + (surprise / 0.2) ** 2)

    seeds, ratios = xp.exp(level + growth * problem["seeded"]), xp.exp(xp.dot(problem["lines"], logs))
    count, interval = len(problem["seeded"]), problem["interval"]
    system = np.eye(len(interval)) - ratios[:, None] * interval[:, count:]
    later = xp.substitute(system, ratios * xp.dot(interval[:, :count], seeds) + 0.01)
    total += _negative_binomial(
        xp, problem["cases"], xp.dot(problem["delay"], xp.concatenate([seeds, later])), dispersion
    )
    return total, xp.concatenate([roughness[None], x[1:-1], dispersion[None]])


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
