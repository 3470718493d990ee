"""The problems that a series can have, and what may be done about each."""

from collections.abc import Mapping

from bayes_epi.errors import InputError, option, unknown

POLICIES = {
    "falls": ("rescale", "missing", "keep"),
    "batches": ("merge", "spread", "keep"),
    "backlogs": ("model", "spread", "missing", "keep"),
    "undated": ("impute", "keep"),
    "repeats": ("combine", "last", "sum", "refuse"),
    "gaps": ("missing", "zero"),
    "dead": ("missing", "keep"),
    "incomplete": ("warn", "trim", "keep"),
    "totals": ("keep", "repair"),
}
"""The choices for each problem. The first is the default."""

DEFAULTS = {problem: choices[0] for problem, choices in POLICIES.items()}


def chosen(given: Mapping[str, str]) -> dict[str, str]:
    """Check a user's policies, and spell out ``all=keep``."""
    if not isinstance(given, Mapping):
        raise InputError(f"repair takes a dict of PROBLEM=POLICY, such as {{'backlogs': 'keep'}}, not {given!r}.")
    allowed = POLICIES | {"all": ("keep",)}
    for problem, policy in given.items():
        if problem not in allowed:
            raise unknown("problem", problem, allowed, f"in {option('repair')}")
        if policy not in allowed[problem]:
            raise unknown("policy", policy, allowed[problem], f"for {problem} in {option('repair')}")
    kept = {problem: "keep" for problem, choices in POLICIES.items() if "all" in given and "keep" in choices}
    return kept | {problem: policy for problem, policy in given.items() if problem != "all"}
