"""`severity` on Yambuku, and the coverage of its intervals on outbreaks that are simulated person by person."""

import warnings

import numpy as np
import pandas as pd
from common import data_folder, jhu_files
from coverage_runs import arguments, report_coverage, report_times
from scipy import special

import bayes_epi as be

EBOLA = "gamma(mean=8, sd=5.16)"
YAMBUKU = {"1976-09-15": (21.5, 0.275, 0.882), "1976-09-30": (125.9, 0.720, 1.041), "1976-11-05": (244.4, 0.955, 0.958)}
FIRST = pd.Timestamp("2024-01-01")


def gamma(rng, mean, sd, size):
    return rng.gamma((mean / sd) ** 2, sd**2 / mean, size)


def onsets(rng, days, cases, growth=None):
    """Times of onset: growing at a rate a day, or else in one wave."""
    day = np.arange(days)
    shape = np.exp(-0.5 * ((day / days - rng.uniform(0.3, 0.7)) / 0.15) ** 2 if growth is None else growth * day)
    whole = np.repeat(day, rng.poisson(cases * shape / shape.sum()))
    return whole + rng.random(len(whole))


def counts(rng, times, ratio, delay, days):
    """Cases and deaths by day."""
    deaths = (times + gamma(rng, *delay, len(times)))[rng.random(len(times)) < ratio]
    daily = {name: np.histogram(x, np.arange(days + 1))[0] for name, x in (("cases", times), ("deaths", deaths))}
    return pd.DataFrame({"date": FIRST + pd.to_timedelta(np.arange(days), "D"), **daily})


def some_delay(rng):
    mean = round(rng.uniform(6, 16), 1)
    return mean, round(mean * rng.uniform(0.35, 0.8), 1)


def fitted(table, delay, seed, **options):
    text = delay if isinstance(delay, str) else "gamma(mean={}, sd={})".format(*delay)
    return be.severity(table, delay=text, counts="new", seed=seed, **options)


def plain(ratios, cases, growing):
    def run(rng, seed):
        ratio, delay, days = rng.uniform(*ratios), some_delay(rng), rng.integers(35, 90)
        times = onsets(rng, days, rng.uniform(*cases), rng.uniform(0.03, 0.12) if growing else None)
        return fitted(counts(rng, times, ratio, delay, days), delay, seed), {"cfr": ratio}

    return run


def overdispersed(rng, seed):
    """Each day's deaths are multiplied by gamma noise, with a coefficient of variation of 0.2 to 0.5."""
    ratio, delay, spread = rng.uniform(0.01, 0.05), some_delay(rng), rng.uniform(0.2, 0.5)
    table = counts(rng, onsets(rng, 100, 100_000), ratio, delay, 100)
    table["deaths"] = rng.poisson(table["deaths"] * gamma(rng, 1, spread, 100))
    return fitted(table, delay, seed), {"cfr": ratio}


def weekly(rng, seed):
    ratio, delay = rng.uniform(0.02, 0.6), some_delay(rng)
    table = counts(rng, onsets(rng, 84, 3000, rng.uniform(0, 0.08)), ratio, delay, 84)
    return fitted(table.resample("W", on="date").sum().reset_index(), delay, seed), {"cfr": ratio}


def late_start(rng, seed):
    ratio, delay = rng.uniform(0.02, 0.6), some_delay(rng)
    table = counts(rng, onsets(rng, 90, 5000), ratio, delay, 90)
    return fitted(table, delay, seed, start=table["date"][55].date()), {"cfr": ratio}


def uncertain_delay(rng, seed):
    ratio, mean = rng.uniform(0.05, 0.6), rng.normal(12, 2)
    table = counts(rng, onsets(rng, 50, 3000, 0.08), ratio, (mean, 6), 50)
    return fitted(table, "gamma(mean=normal(12, 2), sd=6)", seed), {"cfr": ratio}


def case_list(rng, seed):
    """Recovery takes longer than death, and is log-normal where the model has a gamma."""
    ratio, delay, times = rng.uniform(0.05, 0.9), some_delay(rng), onsets(rng, 60, 400, rng.uniform(0, 0.08))
    dies = rng.random(len(times)) < ratio
    recovery = rng.lognormal(np.log(1.5 * delay[0]), 0.4, len(times))
    ends = times + np.where(dies, gamma(rng, *delay, len(times)), recovery)
    onset, ended = (pd.Series(FIRST + pd.to_timedelta(np.floor(x), "D")) for x in (times, ends))
    outcome = np.where(ends < 60, np.where(dies, "Died", "Recovered"), "")
    table = pd.DataFrame({"date_onset": onset, "outcome": outcome, "date_outcome": ended.where(ends < 60)})
    return fitted(table, delay, seed, end="2024-02-29"), {"cfr": ratio}


def pooled_groups(rng, seed):
    delay, ratios = some_delay(rng), special.expit(rng.normal(rng.uniform(-3, -1), rng.uniform(0.2, 1.2), 5))
    parts = [counts(rng, onsets(rng, 60, rng.uniform(100, 1500), 0.04), each, delay, 60) for each in ratios]
    table = pd.concat(part.assign(age=label) for label, part in zip("ABCDE", parts, strict=True))
    truths = {"cfr": np.average(ratios, weights=[part["cases"].sum() for part in parts])}
    truths |= {f"cfr_{label}": ratio for label, ratio in zip("ABCDE", ratios, strict=True)}
    return fitted(table, delay, seed, strata="age", pool="cfr"), truths


def drifting(rng, seed):
    """The log odds move by up to 1.5 along a logistic curve."""
    delay, level, change, middle = some_delay(rng), rng.uniform(-3, -1), rng.uniform(-1.5, 1.5), rng.uniform(40, 100)

    def ratio(day):
        return special.expit(level + change * special.expit((day - middle) / 15))

    times = onsets(rng, 140, 15_000, rng.uniform(-0.01, 0.02))
    fit = fitted(counts(rng, times, ratio(times), delay, 140), delay, seed, drift=True)
    median = np.median(gamma(rng, *delay, 10_000))
    return fit, {"cfr": ratio(times).mean(), "cfr_recent": ratio(139.5 - median)}


SETTINGS = {
    "growing": plain((0.02, 0.7), (300, 5000), growing=True),
    "wave": plain((0.005, 0.3), (500, 20_000), growing=False),
    "near-one": plain((0.85, 0.98), (100, 1000), growing=False),
    "near-one-growing": plain((0.85, 0.98), (200, 2000), growing=True),
    "overdispersed": overdispersed,
    "weekly": weekly,
    "late-start": late_start,
    "uncertain-delay": uncertain_delay,
    "case-list": case_list,
    "pooled-groups": pooled_groups,
    "drifting": drifting,
}


def yambuku(file):
    warnings.simplefilter("ignore", be.FitWarning)
    for end, (known, crude, adjusted) in YAMBUKU.items():
        table = be.severity(file, delay=EBOLA, end=end, seed=1).summary()
        found, ratio = table["median"], table.loc["cfr"]
        print(
            f"{end}: known {found['outcomes_known']:.2f} ({known}), crude {found['crude_cfr']:.3f} ({crude}), "
            f"best {ratio['best']:.3f} ({adjusted}), median {ratio['median']:.3f}, "
            f"{ratio['lower']:.3f} to {ratio['upper']:.3f}"
        )


if __name__ == "__main__":
    given, file = arguments(__doc__, SETTINGS), data_folder().resolve() / "severity/ebola_yambuku_1976.csv"
    if given.time:
        italy = [
            "severity",
            *(path.resolve() for path in jhu_files()),
            "--region",
            "Italy",
            "--delay",
            "gamma(mean=13, sd=9)",
        ]
        measles = data_folder().resolve() / "linelist/measles_hagelloch_1861.csv"
        report_times(
            {
                "Yambuku": ["severity", file, "--delay", EBOLA, "--end", "1976-09-30"],
                "Hagelloch, a list": ["severity", measles, "--delay", "gamma(mean=13, sd=9)"],
                "Italy": italy,
                "Italy, drifting": [*italy, "--drift"],
            }
        )
    else:
        yambuku(file)
        report_coverage(SETTINGS, given.only, given.outbreaks)
