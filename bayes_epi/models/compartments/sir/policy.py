"""SIR with a removal rate that rises as infections accumulate."""

from dataclasses import replace

from bayes_epi.core.arrays import Record
from bayes_epi.errors import check_known
from bayes_epi.models.compartments.declaration import Text
from bayes_epi.models.compartments.expressions import names, parse
from bayes_epi.models.compartments.sir.basic import SIR
from bayes_epi.models.rates.base import Shape, Shapes
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.priors import LogNormal, Parameter, Uniform

_ALLOWED = ("T", "S", "S0", "I", "N", "t", "strength")


class SIRPolicy(SIR):
    """`sir` in which control tightens as infections accumulate: γ = gamma0 S0 / S.

    That is κ = κ0 e^T, where κ = γ N / β and T = ln(S0 / S).

    After Sadurní and Luna-Acosta, *Exactly solvable SIR models, their extensions and their application to sensitive
    pandemic forecasting*.

    Args:
        control: Another formula for γ / gamma0, such as "1 + strength * T". It may use T, S, S0, I, N and t, and a
            fitted `strength`. The other options are those of `SIR`.
    """

    name = "sir-policy"

    def __init__(
        self, *, control: str = "S0 / S", start: str | None = None, deaths: str = "removed", rates: Shapes | None = None
    ) -> None:
        super().__init__(start=start, deaths=deaths, rates=rates)
        self.control, self._names = control, names(parse(control, "The option control"))
        check_known("name", self._names, _ALLOWED, "in the option control")

    def options(self) -> Record:
        return {"control": self.control} | super().options()

    def default_shapes(self) -> dict[str, Shape]:
        return dict.fromkeys(("beta", "gamma0", "fatality"), Constant())

    def declare(self) -> tuple[list[Parameter], Text]:
        parameters, text = super().declare()
        about = "rate of leaving I before any control, per day"
        parameters[1] = replace(parameters[1], name="gamma0", about=about, symbol=r"\gamma_0")
        if "strength" in self._names:
            about = "the constant in the formula for control"
            parameters.append(Parameter("strength", about, default=LogNormal(1, 1), flat=Uniform(0, 100)))
        initial = self.beginning()
        text.definitions = {
            "S0": f"N - {initial.infected} - {initial.removed}",
            "T": "max(log(S0 / S), 0)",
            "tightening": self.control,
            "gamma": "gamma0 * tightening",
        }
        text.series["gamma"] = "gamma"
        text.derived = {
            "R0": "beta / gamma0",
            "herd_threshold": "max(1 - gamma0 / beta, 0)",
            "kappa0": "gamma0 * N / beta",
        }
        return parameters, text
