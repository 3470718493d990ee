"""From a file and options to the likelihood of R and k."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.branching.superspreading import Superspreading, TracedCounts
from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data
from bayes_epi.data.files.tables import Table
from bayes_epi.data.rows import named_column, with_recipe
from bayes_epi.data.series import DAY_ZERO
from bayes_epi.data.tracing import UNKNOWN, counts_in, infectors_in, marks_in, undated_table
from bayes_epi.errors import Caution, InputError, option

_GO_WITH = {
    "offspring": ("frequency", "censored"),
    "chain_sizes": ("frequency", "censored", "index_cases", "min_size"),
    "infector": ("case", "censored"),
}
"""Each kind of data, and the options that it takes."""
_MOST_CENSORED = 2000
"""The largest count that may be censored, as its probability is a sum over all smaller ones."""


def traced_likelihood(source: Any, options: Mapping[str, Any]) -> TracedCounts:
    """What `superspreading` samples, from the options that were given."""
    kind = _kind(options)
    headers = [str(options[name]) for name in (kind, *_GO_WITH[kind]) if name in options and name != "min_size"]
    table, of_chains = undated_table(source, headers, options), kind == "chain_sizes"
    min_size = whole_number(options.get("min_size", 1), option("min_size"), 1, _MOST_CENSORED)
    rows, cautions = (
        pd.DataFrame({"count": 0.0, "index_cases": 1.0, "censored": False, "frequency": 1.0}, table.rows),
        [],
    )
    if kind == "infector":
        infectors = infectors_in(table, options)
        rows["count"] = np.bincount(infectors[infectors != UNKNOWN], minlength=len(rows))
        cautions.append(_of_one_tree(int((infectors == UNKNOWN).sum()), len(rows), "censored" in options))
    else:
        rows["count"], rows["censored"] = counts_in(table, options[kind], may_be_open=True)
    for name in options.keys() & {"frequency", "index_cases"}:
        rows[name] = counts_in(table, options[name])[0]
    if "censored" in options:
        rows["censored"] |= marks_in(table, options["censored"])
    _check(table, rows, options[kind], min_size if of_chains else 0)
    tally = _tally(table, rows)
    data = Data(
        DAY_ZERO,
        source=table.name,
        notes=tuple(table.log.notes),
        warnings=(*table.log.warnings, *cautions),
        recipe={"undated": _in_words(tally, of_chains)},
    )
    model = Superspreading(tally.to_numpy().tolist(), of_chains, min_size)
    return TracedCounts(model, with_recipe(data, source, options))


def _kind(options: Mapping[str, Any]) -> str:
    """Which kind of data the options name."""
    kinds = [kind for kind in _GO_WITH if kind in options]
    if len(kinds) != 1:
        raise InputError(
            f"Name one column to fit: {option('offspring')} for how many each case infected, {option('chain_sizes')} "
            f"for the cases in each chain, or {option('infector')} with {option('case')} for who infected whom."
        )
    for name in sorted(options.keys() & set().union(*_GO_WITH.values()) - set(_GO_WITH[kinds[0]])):
        raise InputError(f"{option(name)} does not go with {option(kinds[0])}. Leave it out.")
    return kinds[0]


def _check(table: Table, rows: pd.DataFrame, header: str, min_size: int) -> None:
    """Refuse the first count that cannot be. `min_size` is 0 unless they are of chains."""
    faults = {
        "has no index case. Give each chain at least one": rows["index_cases"] < 1,
        "is less than the chain's index cases, which its size includes. Add them": (
            (rows["count"] < rows["index_cases"]) & (min_size > 0)
        ),
        f"is under {option('min_size', min_size)}. Lower that, or drop the row": rows["count"] < min_size,
        f"is censored, which no count over {_MOST_CENSORED:,} may be. Write {_MOST_CENSORED}+ instead": (
            rows["censored"] & (rows["count"] > _MOST_CENSORED)
        ),
    }
    for fault, is_faulty in faults.items():
        for at in np.flatnonzero(is_faulty & (rows["frequency"] > 0))[:1]:
            raise InputError(f"{table.cite(named_column(table, header), at)} {fault}.")


def _tally(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Each different row once, with its total frequency."""
    if len(blank := rows.index[rows.isna().any(axis=1)]):
        table.log.warn(
            f"{table.name}: {len(blank):,} of {len(rows):,} rows lack a number, the first being row {blank[0]}, and "
            "are left out. Where a blank means none, write 0."
        )
    rows = rows.dropna().astype(int).query("frequency > 0")
    if rows.empty:
        raise InputError(f"{table.name} has no count to fit. Check the columns that were named.")
    return rows.groupby(["count", "index_cases", "censored"], as_index=False).sum()


def _in_words(tally: pd.DataFrame, of_chains: bool) -> str:
    number, total, growing = (
        tally["frequency"] @ x for x in (np.ones(len(tally), int), tally["count"], tally["censored"])
    )
    words = f"{number:,} chain{'s' * int(number != 1)} with {total:,} cases in all"
    if not of_chains:
        words = f"{number:,} case{'s' * int(number != 1)} who infected {total:,}"
    return words + f" ({growing:,} still growing)" * bool(growing)


def _of_one_tree(roots: int, cases: int, is_censored: bool) -> Caution:
    """What a list of who infected whom says of R, whatever the disease."""
    untraced = " Any of those that was infected by a case in the list makes R too low." * (roots > 1)
    mean = (
        " Every link is between two cases of the list, so the mean count is below 1 however fast the outbreak began. "
        f"R is that of its whole course. Mark cases that may yet infect others with {option('censored')}."
    )
    words = f"Of {cases:,} cases, {roots:,} {'has' if roots == 1 else 'have'} no known infector."
    return Caution(words + untraced + mean * (not is_censored), "assumption")
