"""The commands that judge a fit: `compare`, `check` and `calibrate`."""

from pathlib import Path
from typing import Any

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import CHAIN, CHAINS, FORMAT, TEXT_OUT, flag

_OUTPUT = [FORMAT, TEXT_OUT, flags.plot("the result")]
_SEED = flag("--seed", "N", "Another seed gives other simulations.", default=0)


@command(CHAINS, sections={"Output": _OUTPUT})
def compare(chains: tuple[Path, ...], **given: Any) -> None:
    """Rank fits of the same data, by leave-one-out cross-validation."""
    common.show(be.compare(chains), given)
    common.note("This ranks how well the fits fill in a missing report. For forecast skill: bayes-epi backtest")


@command(
    CHAIN,
    sections={
        "Simulation": [flag("--prior", "", "Simulate from the fit's priors, not its posterior."), _SEED],
        "Output": [*_OUTPUT, flags.plot("the fit's residuals", "--residuals")],
    },
)
def check(chain: Path, prior: bool, seed: int, residuals: Path | None, **given: Any) -> None:
    """See whether reports simulated from a fit look like the real ones."""
    fit = common.open_chain(chain)
    common.show(be.prior_check(fit, seed=seed) if prior else be.posterior_check(fit, seed=seed), given)
    if residuals:
        from bayes_epi.plots.residuals import plot_residuals

        common.put_figure(lambda: plot_residuals(fit), residuals)


@command(
    CHAIN,
    sections={
        "Simulation": [
            flag("--outbreaks", "N", "How many to simulate and fit.", default=100),
            flag("--ess", "N", "The effective sample size of each fit.", default=400),
            _SEED,
        ],
        "Output": _OUTPUT,
        **flags.WORKERS,
    },
)
def calibrate(chain: Path, **given: Any) -> None:
    """Test a fit's intervals on outbreaks simulated from its priors."""
    options = {name: given[name] for name in ("outbreaks", "ess", "seed", "workers", "scheduler")}
    common.show(be.calibrate(be.load(chain), **options), given)
