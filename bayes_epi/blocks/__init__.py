"""The building blocks of models with a gradient: small functions of a whole batch of walkers.

Each has its vector–Jacobian products, so any composition of them and of plain NumPy has an exact gradient.
"""

from bayes_epi.blocks.convolution import convolve
from bayes_epi.blocks.delays import Delay
from bayes_epi.blocks.splines import Spline
from bayes_epi.core.autodiff import block

__all__ = ["Delay", "Spline", "block", "convolve"]
