"""Results that need no solver: the SIR model by quadrature, the policy model, and the Richards curve and map.

After Sadurní and Luna-Acosta, *Exactly solvable SIR models, their extensions and their application to sensitive
pandemic forecasting*. `infected` and `removed` are the counts on day 0, and the rest of `N` is susceptible.
"""

from bayes_epi.exact.piecewise import has_second_peak, sir_steps, sir_steps_outline
from bayes_epi.exact.policy_model import policy, policy_final_size, policy_peak, policy_time
from bayes_epi.exact.quadrature import Peak, sir, sir_final_size, sir_peak, sir_time
from bayes_epi.exact.richards import richards_bifurcation, richards_escape, richards_orbit, richards_sensitivity

__all__ = [
    "Peak",
    "has_second_peak",
    "policy",
    "policy_final_size",
    "policy_peak",
    "policy_time",
    "richards_bifurcation",
    "richards_escape",
    "richards_orbit",
    "richards_sensitivity",
    "sir",
    "sir_final_size",
    "sir_peak",
    "sir_steps",
    "sir_steps_outline",
    "sir_time",
]
