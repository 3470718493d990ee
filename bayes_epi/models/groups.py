"""The choice of a model's form for data whose population has groups."""

from bayes_epi.data import Data
from bayes_epi.models.base import Model
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.models.compartments.sir import SIR
from bayes_epi.models.compartments.sir.strata import StratifiedSIR
from bayes_epi.models.compartments.stratified import Stratified
from bayes_epi.models.custom.declared import Declared
from bayes_epi.priors.sharing import Sharing


def by_group(model: Model, data: Data, sharing: Sharing, is_scaled: bool = False) -> Model:
    """A compartment model in the data's strata, or in the groups that it declares. Any other is left as it is."""
    base: Model | CompartmentModel = model.base if isinstance(model, Stratified) else model
    if isinstance(base, SIR) and data.strata:
        return StratifiedSIR(base, data, sharing, is_scaled)
    if isinstance(base, Declared) and (data.strata or base.indexed):
        return Stratified(base, data, sharing, is_scaled)
    return base
