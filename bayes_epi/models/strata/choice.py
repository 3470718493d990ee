"""The choice of a model's form for data whose population has groups."""

from functools import partial

from bayes_epi.data import Data
from bayes_epi.errors import InputError, option
from bayes_epi.models.base import Model
from bayes_epi.models.compartments.sir import SIR, SIRRegions
from bayes_epi.models.custom.declared import Declared
from bayes_epi.models.strata.plans import IndexedPlan
from bayes_epi.models.strata.scenarios import Stratified
from bayes_epi.models.strata.sir import SIRPlan, StratifiedSIR
from bayes_epi.models.strata.split_plan import SplitPlan
from bayes_epi.priors.sharing import Sharing


def by_group(model: Model, data: Data, sharing: Sharing, is_scaled: bool = False) -> Model:
    """A compartment model in the data's strata, or in the groups that it declares. Any other is left as it is."""
    base = model.base if isinstance(model, Stratified) else model
    if isinstance(base, Declared) and base.indexed:
        return Stratified(base, partial(IndexedPlan, base.indexed), data, sharing)
    if isinstance(base, SIR) and data.strata:
        return StratifiedSIR(base, partial(SIRPlan, is_scaled), data, sharing)
    if isinstance(base, Declared) and data.strata:
        return Stratified(base, SplitPlan, data, sharing)
    if isinstance(base, SIRRegions) and data.strata and data.strata.contacts:
        raise InputError(
            f"In {base.name} people move between regions, and it has no use for {option('contacts')}. Drop them, or "
            "choose sir, whose groups meet through the matrix."
        )
    return base
