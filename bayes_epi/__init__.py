"""Bayesian inference on epidemic models.

    import bayes_epi as be

    data = be.read("cases.csv")
    fit = be.fit(data, "gompertz")
    fit.summary()

`__init__.pyi` lists the names. Each is imported when it is first used, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
