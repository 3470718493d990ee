"""The posterior table as text: rounded to its uncertainty for people, and in full for programs."""

import json
import math
import re
from collections.abc import Sequence

import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.core.text_tables import escaped, lay_out
from bayes_epi.errors import Caution, check_known
from bayes_epi.likelihoods.curveless import Curveless
from bayes_epi.results.groups import families, main_families, streams_text
from bayes_epi.results.result import Result

FORMATS = ("table", "csv", "json", "markdown", "latex")
CENTURY = 36_525
"""A day that is further off than this gets no date."""

_MOST_NUISANCES = 20
_WIDEST = 116


def format_summary(result: Result, form: str = "table", interval: float = 0.95) -> str:
    """The posterior table in one of `FORMATS`."""
    check_known("format", [form], FORMATS)
    summary = result.summary(interval)
    if form == "csv":
        return to_csv(summary.reset_index().assign(converged=result.converged))
    if form == "json":
        full = {
            name: {key: x if math.isfinite(x) else None for key, x in row.items()} for name, row in summary.iterrows()
        }
        facts = {"model": result.model.name, "converged": result.converged} | warning_keys(result.warnings)
        day_0 = None if result.data.undated else result.data.start.isoformat()
        context: Record = {"region": result.data.region, "day_0": day_0, "interval": interval}
        checks = {key: x if x is None or math.isfinite(x) else None for key, x in result.diagnostics.items()}
        context |= {"assumptions": result.assumptions, "diagnostics": checks}
        return json.dumps(facts | {"quantities": full} | context, indent=2) + "\n"
    more = "; the csv and json formats have each entry of a vector" if _collapsed(result) or families(result) else ""
    table = lay_out(rounded_summary(result, summary, interval), form, caption(result) + more)
    if isinstance(result.likelihood, Curveless):
        table += f"\n{lay_out(result.likelihood.overview(result.values()), form)}"
    for at, rows in enumerate(group_tables(result, summary)):
        table += f"\n{lay_out(rows, form, '' if at else f'By group: median ({100 * interval:g}% interval)')}"
    return table + assumed(result, form)


def warning_keys(warnings: Sequence[str]) -> Record:
    """Warnings as JSON gives them: their texts, and their records."""
    return {"warnings": list(warnings), "warning_details": [Caution.of(each).to_record() for each in warnings]}


def assumed(result: Result, form: str = "table") -> str:
    """The model's assumptions, as a paragraph to follow a table. Those of reporting are in the caption."""
    clauses = result.model.assumptions(result.priors)
    return f"\n{escaped('Assumptions: ' + '; '.join(clauses), form)}.\n" if clauses else ""


def caption(result: Result) -> str:
    """What was fitted to what, and whether it converged."""
    data, likelihood = result.data, result.likelihood
    place = f"{data.region}, " if data.region else ""
    verdict = "converged" if result.converged else "NOT CONVERGED"
    on = "" if all(data[name].is_measured for name in likelihood.streams) else f"{likelihood.on} "
    reporting = "".join(f"{words}; " for words in likelihood.assumptions())
    first = f"{data.start} (day 0)" if data.has_calendar else f"the file's {data.label(0)} (day 0 here)"
    counts = "" if isinstance(likelihood, Curveless) else f" on {on}{', '.join(streams_text(result))}"
    subject = data.undated or f"{place}{first} to {data.label(data.last_day)}"
    return (
        f"{result.model.name} on {subject}; {likelihood.label}{counts}; {reporting}{verdict}{_numerical_faults(result)}"
    )


def _numerical_faults(result: Result) -> str:
    run = result.run
    divergences = f"; {run.divergences:,} of {run.steps * run.accepted.size:,} trajectories diverged"
    failures = f"; the model could not be solved at {run.failures:,} of {run.evaluations:,} points"
    return divergences * bool(run.divergences) + failures * bool(run.failures)


def rounded_summary(result: Result, summary: pd.DataFrame, interval: float) -> list[list[str]]:
    """A header and a row a quantity, as text. Days have their dates beside them. Long vectors get one row each."""
    rows = [["quantity", "median", f"{100 * interval:g}% interval", "best", "ESS", "R-hat", "date"]]
    collapsed = _collapsed(result)
    hidden = [name for names in collapsed.values() for name in names]
    hidden += [name for own in families(result).values() for name in own.values()]
    for name, row in summary.drop(index=hidden, errors="ignore").iterrows():
        median, lower, upper, best = rounded([row["median"], row["lower"], row["upper"], row["best"]])
        dates = [date_text(result, row[key]) for key in ("median", "lower", "upper")]
        when = "{} ({} to {})".format(*dates) if result.quantities[name].is_day else ""
        if row["sd"] <= 1e-12 * abs(row["median"]):
            rows.append([name, median if abs(row["median"]) > 1 else f"{row['median']:.3f}", "", "", "", "", when])
        else:
            rows.append([name, median, f"{lower} to {upper}", best, *mixing_texts(row["ess"], row["rhat"]), when])
    for vector, names in collapsed.items():
        if len(part := summary[summary.index.isin(names)]):
            worst = mixing_texts(part["ess"].min(), part["rhat"].max())
            rows.append([vector, "", f"{len(part)} entries", "", *worst, ""])
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def group_tables(result: Result, summary: pd.DataFrame, width: int = _WIDEST) -> list[list[list[str]]]:
    """Tables with a row a group and a column for each main quantity by group, each about `width` characters at most."""
    tables: list[list[list[str]]] = []
    for stem, own in main_families(result).items():
        cells = [stem, *(_with_interval(result, name, summary.loc[name]) for name in own.values())]
        last, labels = tables[-1] if tables else [], ["group", *own]
        used = sum(2 + max(map(len, column)) for column in zip(*last, strict=True))
        if [row[0] for row in last] != labels or used + max(map(len, cells)) > width:
            tables.append(last := [[label] for label in labels])
        for row, cell in zip(last, cells, strict=True):
            row.append(cell)
    return tables


def _with_interval(result: Result, name: str, row: pd.Series) -> str:
    numbers = row[["median", "lower", "upper"]].tolist()
    if result.quantities[name].is_day:
        return "{} ({} to {})".format(*(date_text(result, day) for day in numbers))
    return "{} ({} to {})".format(*(rounded_counts if name.startswith("final_") else rounded)(numbers))


def mixing_texts(ess: float, rhat: float) -> tuple[str, str]:
    """An effective sample size and an R-hat as a table gives them. NaN is blank."""
    return "" if math.isnan(ess) else f"{ess:,.0f}", "" if math.isnan(rhat) else f"{rhat:.3f}"


def _collapsed(result: Result) -> dict[str, list[str]]:
    """The vectors of nuisance parameters, such as a spline's coefficients, in a fit with no curve or with dozens.

    So too the parameters that have an entry a group.
    """
    nuisances = {name for name in result.posterior.space.names if result.posterior.parameters[name].nuisance}
    found = {vector: names for vector, names in result.vectors.items() if len(names) > 3 and nuisances >= set(names)}
    found = found if len(nuisances) > _MOST_NUISANCES or isinstance(result.likelihood, Curveless) else {}
    by_group = {stem: list(own.values()) for stem, own in families(result).items()}
    return found | {stem: names for stem, names in by_group.items() if set(names) & set(result.posterior.space.names)}


def date_text(result: Result, day: float) -> str:
    """The date of a day, or a word for one that is more than a century off."""
    return result.data.label(day) if abs(day) < CENTURY else "far off"


def rounded(numbers: Sequence[float]) -> list[str]:
    """A median, its interval's ends and any more values, to the second digit of the interval's shorter side."""
    median, lower, upper = map(float, numbers[:3])
    sides = [side for side in (median - lower, upper - median) if 1e-12 * abs(median) < side < math.inf]
    if not sides:
        return [_to_place(x, _magnitude(x) - 5) for x in numbers]
    place = _magnitude(min(sides)) - 1
    # An end that lies far from the median is known less finely; one near zero still shows its size.
    coarse = [max(place, _magnitude(x - median) - 2) if math.isfinite(x) and x != median else place for x in numbers]
    if lower > 0 or upper < 0:
        coarse = [min(digit, _magnitude(x) - 1) for x, digit in zip(numbers, coarse, strict=True)]
    return [_to_place(x, digit) for x, digit in zip(numbers, coarse, strict=True)]


def rounded_counts(numbers: Sequence[float]) -> list[str]:
    """As `rounded`, but never to a fraction."""
    texts = zip(numbers, rounded(numbers), strict=True)
    return [f"{x:,.0f}" if "." in text and "e" not in text else text for x, text in texts]


def with_powers(text: str) -> str:
    """Text with each number such as 2e+12 written as people write it. An option's value stays as it must be typed."""

    def power(match: re.Match[str]) -> str:
        exponent = str(int(match[2])).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return f"{match[1]}\N{MULTIPLICATION SIGN}10{exponent}".removeprefix("1\N{MULTIPLICATION SIGN}")

    return re.sub(r"(?<![\w=.])(\d(?:\.\d+)?)e([+-]\d\d+)\b", power, text)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0


def _to_place(value: float, place: int) -> str:
    """A number rounded to the digit that stands for 10 ** place."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    value = round(float(value), -place) + 0.0 if abs(value) < 1e308 else value  # the largest would round to infinity
    if value and not 1e-5 <= abs(value) < 1e10:
        return f"{value:.{max(_magnitude(value) - place, 0)}e}"
    return f"{value:,.{max(-place, 0)}f}"


def to_csv(frame: pd.DataFrame) -> str:
    """A frame's columns as CSV in full. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell

    words = frame.select_dtypes(exclude=["number", "bool", "datetime"]).columns
    safe = frame.assign(**{column: frame[column].map(as_text) for column in words})
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
