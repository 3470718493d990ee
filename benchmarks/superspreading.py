"""`superspreading` on Ebola in Conakry and on simulated counts, and the calibration of `end_of_outbreak`."""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import data_folder
from coverage_runs import report_coverage

import bayes_epi as be

FIRST, INTERVAL = pd.Timestamp("2024-01-01"), "gamma(mean=6, sd=3)"
PMF = be.blocks.Delay(INTERVAL).generation_interval()[0]


def infected(rng, R, k, cases):
    return rng.poisson(rng.gamma(k * cases, R / k))


def of_offspring(cases, Rs, ks):
    def setting(rng, seed):
        R, k = np.exp(rng.uniform(*np.log([Rs, ks]).T))
        table = pd.DataFrame({"infected": infected(rng, R, k, np.ones(cases))})
        return be.superspreading(table, offspring="infected", seed=seed), {"R": R, "k": k}

    return setting


def of_chains(chains, Rs, ks, most=1000, least=1):
    """Chains grown a generation at a time. Those that reach `most` are censored, and those under `least` are lost."""

    def setting(rng, seed):
        R, k = np.exp(rng.uniform(*np.log([Rs, ks]).T))
        sizes, latest = np.ones(chains, int), np.ones(chains, int)
        while latest.any():
            latest = infected(rng, R, k, latest) * (sizes < most)
            sizes += latest
        table = pd.DataFrame({"size": np.minimum(sizes, most), "growing": sizes >= most})[sizes >= least]
        fit = be.superspreading(table, chain_sizes="size", censored="growing", min_size=least, seed=seed)
        return fit, {"R": R, "k": k}

    return setting


SETTINGS = {
    "100 cases": of_offspring(100, (0.3, 3), (0.1, 2)),
    "20 cases": of_offspring(20, (0.3, 3), (0.1, 2)),
    "tiny k": of_offspring(500, (0.5, 3), (0.01, 0.05)),
    "100 chains": of_chains(100, (0.3, 0.8), (0.1, 2)),
    "censored chains": of_chains(100, (0.8, 2), (0.1, 2), most=20),
    "no single cases": of_chains(400, (0.3, 0.8), (0.1, 2), least=2),
}


def outbreak(rng, R, k, reported):
    """Every case of one outbreak with a report in it, case by case: its day, its infector and whether it is reported.

    It is followed until it ends or has 400 cases; the last day to which it is then complete comes too.
    """
    while True:
        days, infectors, waiting = [0], [-1], [0]
        while waiting and len(days) < 400:
            waiting.remove(case := min(waiting, key=days.__getitem__))
            for lag in rng.choice(len(PMF), infected(rng, R, k, 1), p=PMF):
                waiting.append(len(days))
                days.append(days[case] + lag)
                infectors.append(case)
        cases = pd.DataFrame({"day": days, "infector": infectors, "seen": rng.random(len(days)) < reported})
        if cases["seen"].any():
            return cases, min((days[case] for case in waiting), default=np.inf)


def judged(rng, R, k, reported, given, has_links):
    """The chance, and whether the outbreak was over, on the first day that ends a random number without a report.

    There is none if the outbreak passes 400 cases first.
    """
    cases, complete = outbreak(rng, R, k, reported)
    days, quiet = np.sort(cases["day"][cases["seen"]]), rng.integers(0, 21)
    today = days[np.argmax(np.diff(days, append=np.inf) > quiet)] + quiet
    if today > complete:
        return None
    known = cases[cases["seen"] & (cases["day"] <= today)]
    table = pd.DataFrame({"id": known.index, "onset": FIRST + pd.to_timedelta(known["day"], "D")})
    table["source"] = known["infector"].where(known["infector"].isin(known.index) & (rng.random(len(known)) < 0.5))
    options = {"case": "id", "infector": "source"} if has_links else {"columns": {"cases": "onset"}}
    as_of = (FIRST + pd.Timedelta(days=today)).date()
    result = be.end_of_outbreak(table, serial_interval=INTERVAL, as_of=as_of, reported=reported, **given, **options)
    return result.chance, cases["day"].max() <= today


def known(R, k, reported, has_links=False):
    return lambda rng: judged(rng, R, k, reported, {"R": R, "k": k}, has_links)


def fitted(reported):
    return lambda rng: judged(rng, rng.lognormal(0, 1), rng.lognormal(np.log(0.5), 1), reported, {}, False)


ENDINGS = {
    "R 0.9, k 0.3, all reported": known(0.9, 0.3, 1),
    "R 0.9, k 0.3, half reported": known(0.9, 0.3, 0.5),
    "R 1.3, k 5, 30% reported": known(1.3, 5, 0.3),
    "R 0.9, k 0.3, 80% reported, half the links known": known(0.9, 0.3, 0.8, has_links=True),
    "R fitted, all reported": fitted(1),
    "R fitted, half reported": fitted(0.5),
}


def report_calibration(outbreaks):
    """By band of the chance: its mean, against the share of those outbreaks that were over."""
    print("| Setting | Under 50% | 50% to 80% | 80% to 95% | Over 95% | z |\n|---|--:|--:|--:|--:|--:|")
    for at, (name, setting) in enumerate(ENDINGS.items()):
        chance, over = np.array([x for n in range(outbreaks) if (x := setting(np.random.default_rng([at, n])))]).T
        bands = [np.digitize(chance, [0.5, 0.8, 0.95]) == band for band in range(4)]
        cells = [f"{chance[x].mean():.3f}, {over[x].mean():.3f} ({x.sum()})" if x.any() else "" for x in bands]
        z = (over - chance).sum() / np.sqrt(chance @ (1 - chance))
        print(f"| {name} | {' | '.join(cells)} | {z:+.1f} |", flush=True)


def conakry():
    file = data_folder() / "offspring/ebola_conakry_2014.csv"
    for priors in ("default", "flat"):
        print(f"{priors} priors:")
        print(
            be.superspreading(file, offspring="secondary_cases", priors=priors, seed=1).summary().round(5).iloc[:, :6]
        )
    print("maximum likelihood: R 0.9539, k 0.1815")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=["conakry", "coverage", "ending"], help="the parts to run")
    parser.add_argument("--fits", type=int, default=100, help="how many sets of counts to simulate in each setting")
    parser.add_argument("--outbreaks", type=int, default=500, help="how many outbreaks to simulate in each setting")
    given = parser.parse_args()
    warnings.simplefilter("ignore", be.FitWarning)
    if "conakry" in given.only:
        conakry()
    if "coverage" in given.only:
        report_coverage(SETTINGS, SETTINGS, given.fits)
    if "ending" in given.only:
        report_calibration(given.outbreaks)
