"""A methods paragraph for a paper, with the priors and the works to cite."""

from typing import NamedTuple

import numpy as np

from bayes_epi._version import __version__
from bayes_epi.data import Strata, StreamKey
from bayes_epi.likelihoods import Likelihood
from bayes_epi.likelihoods.curveless import Curveless
from bayes_epi.models.protocols import ByGroup
from bayes_epi.priors import Fixed, Prior
from bayes_epi.reports.wording import day_label, day_text, in_words, number_text, readable
from bayes_epi.results import Result, with_powers
from bayes_epi.results.result import HAMILTONIAN

_WORKS = {
    "Andrieu et al. 2010": "Andrieu C, Doucet A, Holenstein R (2010). Particle Markov chain Monte Carlo methods. "
    "J. R. Stat. Soc. B 72, 269-342. doi:10.1111/j.1467-9868.2009.00736.x",
    "Bretó et al. 2009": "Bretó C, He D, Ionides EL, King AA (2009). Time series analysis via mechanistic models. "
    "Ann. Appl. Stat. 3, 319-348. doi:10.1214/08-AOAS201",
    "Foreman-Mackey et al. 2013": "Foreman-Mackey D, Hogg DW, Lang D, Goodman J (2013). emcee: the MCMC hammer. "
    "Publ. Astron. Soc. Pac. 125, 306-312. doi:10.1086/670067",
    "Fraser 2007": "Fraser C (2007). Estimating individual and household reproduction numbers in an emerging "
    "epidemic. PLoS ONE 2, e758. doi:10.1371/journal.pone.0000758",
    "Kermack and McKendrick 1927": "Kermack WO, McKendrick AG (1927). A contribution to the mathematical theory of "
    "epidemics. Proc. R. Soc. Lond. A 115, 700-721. doi:10.1098/rspa.1927.0118",
    "Lloyd-Smith et al. 2005": "Lloyd-Smith JO, Schreiber SJ, Kopp PE, Getz WM (2005). Superspreading and the effect "
    "of individual variation on disease emergence. Nature 438, 355-359. doi:10.1038/nature04153",
    "McGough et al. 2020": "McGough SF, Johansson MA, Lipsitch M, Menzies NA (2020). Nowcasting by Bayesian "
    "smoothing: a flexible, generalizable model for real-time epidemic tracking. PLoS Comput. Biol. 16, e1007735. "
    "doi:10.1371/journal.pcbi.1007735",
    "Nishiura et al. 2009": "Nishiura H, Klinkenberg D, Roberts M, Heesterbeek JAP (2009). Early epidemiological "
    "assessment of the virulence of emerging infectious diseases: a case study of an influenza pandemic. PLoS ONE 4, "
    "e6852. doi:10.1371/journal.pone.0006852",
    "Richards 1959": "Richards FJ (1959). A flexible growth function for empirical use. J. Exp. Bot. 10, 290-301. "
    "doi:10.1093/jxb/10.2.290",
    "Ureña-López and González-Morales 2021": "Ureña-López LA, González-Morales AX (2021). Time-dependent SI model "
    "for epidemiology and applications to Covid-19. Rev. Mex. Fís. 67, 050706.",
    "Vehtari et al. 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021). Rank-normalization, "
    "folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal. 16, 667-718. "
    "doi:10.1214/20-BA1221",
}
_SIR = "(Kermack and McKendrick 1927)"
_MODELS = {
    "gompertz": "a Gompertz growth curve (Ureña-López and González-Morales 2021)",
    "si": "an SI model with a decaying transmission rate (Ureña-López and González-Morales 2021)",
    "logistic": "a logistic growth curve",
    "richards": "a Richards growth curve (Richards 1959)",
    "sir": f"an SIR model {_SIR}",
    "seir": f"an SIR model {_SIR} with a latent stage",
    "sir-delay": f"an SIR model {_SIR} with delayed removal",
    "sir-steps": f"an SIR model {_SIR} whose transmission rate changes in steps",
    "sir-decay": f"an SIR model {_SIR} whose transmission rate decays",
    "sir-policy": f"an SIR model {_SIR} with control measures",
    "sir-waves": f"an SIR model {_SIR} whose rates change over time",
    "sir-regions": f"an SIR model {_SIR} of linked regions",
    "sir-spline": f"an SIR model {_SIR} whose log incidence is a penalised spline",
    "renewal": "a renewal equation (Fraser 2007) in which log Rₜ is a random walk with heavy tails",
    "seasonal": "a partly pooled autoregression of weekly growth",
    "nowcast": "a model of the reporting triangle (after McGough et al. 2020), with its priors' scales set by "
    "empirical Bayes,",
    "severity": "a ratio of outcomes to cases, adjusted for the delay between them (Nishiura et al. 2009),",
    "variants": "a multinomial logistic regression on time",
    "superspreading": "a branching process with negative binomial offspring (Lloyd-Smith et al. 2005)",
    "delay": "a delay distribution, allowing for censoring by day and for right truncation,",
}
_FILTERED = (
    "The model ran in Euler-multinomial steps (Bretó et al. 2009), and a bootstrap filter with {:,} particles "
    "estimated its likelihood, for particle marginal Metropolis–Hastings (Andrieu et al. 2010)."
)
_FORMS = {
    "lognormal(": "lognormal(median, sd of the logarithm)",
    "normal(": "normal(mean, sd)",
    "gamma(": "gamma(shape, rate)",
}


class Methods(NamedTuple):
    """The paragraph, and the works that it cites."""

    text: str
    references: list[str]


def methods(fit: Result, interval: float) -> Methods:
    """What was fitted, under which priors and assumptions, and how it was sampled."""
    name, settings, worst = fit.model.name, fit.run.settings, fit.diagnostics
    model = f"a model of our own ({name})" if fit.model.kind or name not in _MODELS else _MODELS[name]
    regions = [fit.data.region] if fit.data.strata else fit.data.regions
    place = f" in {in_words(regions)}" if 0 < len(regions) <= 8 and fit.data.region else ""
    if fit.data.strata and isinstance(fit.model, ByGroup):
        model += f", split into {groups_text(fit.data.strata)},"
    if isinstance(fit.likelihood, Likelihood | Curveless):
        counts = f"{fitted_counts(fit, place)}, with a {fit.likelihood.label} likelihood"
    else:
        known = fit.data.date(next(iter(fit.data.history.values())).as_of)
        counts = f"the counts{place} by date and delay, as reported by {day_text(known)}"
    tuned = "Hamiltonian moves" if fit.run.strategy in HAMILTONIAN else "moves"
    moves = "the stretch move" if settings.sampler == "textbook" else f"{tuned} tuned in warm-up and then frozen"
    sentences = [
        f"We fitted {model} to {counts}, using bayes_epi {__version__}.",
        *[f"The data came from: {fit.data.credit.rstrip('.')}."] * bool(fit.data.credit),
        *[readable(f"The results rest on these assumptions: {'; '.join(fit.assumptions)}.")] * bool(fit.assumptions),
        *_priors(fit),
        *[_FILTERED.format(worst.get("particles", 0))] * bool(fit.likelihood.filter),
        f"We sampled the posterior with emcee (Foreman-Mackey et al. 2013), in {settings.ensembles} independent "
        f"ensembles of {settings.walkers} walkers with {moves}, for {fit.run.steps:,} steps after "
        f"{fit.run.warmup_steps:,} of warm-up (seed {fit.seed}).",
        f"The largest rank-normalised R-hat between ensembles was {worst['rhat']:.3f}, and the smallest bulk and tail "
        f"effective sample sizes were {worst['ess']:,.0f} and {worst['tail_ess']:,.0f} (Vehtari et al. 2021).",
        *["THE RUN DID NOT CONVERGE."] * (not fit.converged),
        f"We report posterior medians with equal-tailed {100 * interval:g}% credible intervals.",
    ]
    text = " ".join(sentences)
    return Methods(text, [work for citation, work in _WORKS.items() if citation in text])


def _priors(fit: Result) -> list[str]:
    """Each parameter's prior or fixed value. A vector is named once."""
    groups: dict[str, list[Prior | Fixed]] = {}
    for name, prior in fit.priors.items():
        groups.setdefault(fit.posterior.parameters[name].vector or name, []).append(prior)
    free: dict[str, list[str]] = {}
    fixed = []
    for name, priors in groups.items():
        words = [number_text(p.value) if isinstance(p, Fixed) else prior_text(p) for p in dict.fromkeys(priors)]
        entries = f"the {len(priors)} entries of {name}" if len(priors) > 1 else name
        if all(isinstance(prior, Fixed) for prior in priors):
            fixed.append(f"{entries} at {in_words(words)}")
        else:
            law = " or ".join(words) if len(words) <= 3 else f"{words[0]} and the like"
            free.setdefault(law, []).append(entries)
    listed = "; ".join(f"{in_words(names)}{' each' * (len(names) > 1)} ~ {law}" for law, names in free.items())
    forms = [form for start, form in _FORMS.items() if f"~ {start}" in listed]
    is_joint = bool(np.any(fit.model.log_prior(fit.values(1))))
    return [
        f"The priors were: {listed}.",
        *[f"These are written {in_words(forms)}."] * bool(forms),
        *["The model's own joint prior, which ties neighbouring values together, applies as well."] * is_joint,
        *[f"We fixed {in_words(fixed)}."] * bool(fixed),
    ]


def groups_text(strata: Strata) -> str:
    """How many groups there are, and by what."""
    return f"{len(strata.groups)} groups by {in_words([name.replace('_', ' ') for name in strata.dimensions])}"


def prior_text(prior: Prior) -> str:
    """A prior to three digits. Commas part its numbers, so they part no thousands."""
    numbers = (with_powers(f"{float(f'{x:.3g}'):.7g}") for x in prior.numbers)
    return f"{type(prior).__name__.lower()}({', '.join(numbers)})"


def fitted_counts(fit: Result, where: str = "") -> str:
    """The counts that were fitted, and their dates."""
    likelihood, data = fit.likelihood, fit.data
    if data.undated:
        return data.undated
    keys = map(StreamKey.of, likelihood.streams)
    kinds = [("" if data[key].level else f"{likelihood.on} ") + key.measure for key in keys]
    if data.strata:
        divided = {key.measure for key in map(StreamKey.of, likelihood.streams) if key.region}
        kinds = [kind + " by group" * (kind.removeprefix(f"{likelihood.on} ") in divided) for kind in kinds]
    else:
        where = where or f" in each of {len(data.regions)} regions" * (len(data.regions) > 1)
    dates = f"from {day_label(data, 0)} to {day_label(data, data.last_day)}"
    return f"{in_words(list(dict.fromkeys(kinds)))}{where} {dates}"
