"""The SEIR model."""

from bayes_epi.models.compartments.declaration import Text
from bayes_epi.models.compartments.sir.basic import SIR, rate
from bayes_epi.models.compartments.sir.initial_conditions import ANY_SIZE, typical_active
from bayes_epi.models.rates.base import Shape
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.priors import LogNormal, Parameter


class SEIR(SIR):
    """`sir` with a latent stage: the infected wait in E, and become infectious and reported at the rate `onset`.

    S' = −β S I / N, E' = β S I / N − α E, I' = α E − γ I and R' = γ I, where α is `onset`. Cases are I + R. Unless
    the outbreak starts from one case, the count in E on day 0 is fitted. The options are those of `SIR`.
    """

    name = "seir"

    def default_shapes(self) -> dict[str, Shape]:
        return super().default_shapes() | {"onset": Constant()}

    def declare(self) -> tuple[list[Parameter], Text]:
        parameters, text = super().declare()
        parameters.insert(2, rate("onset", "rate of leaving E", r"\alpha", 0.25, 0.7))
        text.compartments = {"E": 0} | text.compartments | {"S": "N - E - I - R"}
        if self.start != "one-case":
            about, prior = "latent cases on day 0", LogNormal(typical_active(self.data) / 2, 2)
            parameters.append(Parameter("exposed_0", about, symbol="E_0", default=prior, flat=ANY_SIZE))
            text.compartments["E"] = "exposed_0 / detection"
        text.flows = {"exposure": "S -> E: beta / N * S * I"} | text.flows | {"infection": "E -> I: onset * E"}
        return parameters, text
