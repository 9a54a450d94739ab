"""The terms that a reader from another field may not know. A page explains those that it uses."""

import re

# A term, a pattern that finds it, and its meaning.
_TERMS = (
    ("Added CV", r"added (CV|error)", "The error of an index beyond its sampling error, mostly "
     "from catchability that varies by year."),
    ("AIC", r"\bAIC\b", "Akaike's information criterion. Of two fits to the same data, the lower "
     "is better."),
    ("Beta, power", r"\b(beta|power)\b", "The index varies as abundance to this power. At 1 it is "
     "proportional. Below 1 it is hyperstable: it falls more slowly than the stock."),
    ("Conflict", r"\bconflict\b|pulls against", "Two indices conflict when one lies above its "
     "prediction in the years when the other lies below."),
    ("Correlated ages", r"correlate its ages", "The model lets a survey's ages be high or low "
     "together, so that it does not count each as separate evidence."),
    ("Depletion", r"\bdepletion\b", "Biomass as a fraction of its unfished level."),
    ("Drift, creep", r"\b(drifts?|creep)\b", "A gradual change in catchability."),
    ("Improved", r"\bimproved\b", "Said of a remedy if the refit leaves no misfit in its index, "
     "and AIC falls by 2 or more where it can be compared. It is partly improved if AIC falls but "
     "a misfit remains."),
    ("Kappa", r"\bkappa\b", "Francis, Hurst and Renwick's measure of the residuals' size. Above 2 "
     "it suggests that the CVs are too small, and below -2 too large."),
    ("Log SD", r"\blog SD\b", "The standard deviation of the logarithm, which is close to the CV "
     "while both are small."),
    ("Misfit", r"\bmisfit\b", "A pattern in an index's residuals, such as a step or a trend, as "
     "opposed to their size."),
    ("Mohn's rho, peel", r"Mohn's rho|\bpeels?\b", "A peel is a fit without the last years. Rho is "
     "the mean relative difference of the peels' last estimates from the full fit."),
    ("On bound", r"\bon bound\b", "A parameter of the refit stopped at a limit set for it, so "
     "the run is not trusted and has no numbers."),
    ("One-step-ahead residual", r"one.step.ahead", "An observation against its prediction from "
     "earlier data alone, so that the model cannot have followed it."),
    ("Published default", r"published default|Francis et al", "Francis, Hurst and Renwick "
     "(2003) found that a CV of about 0.2 should be added to a trawl survey's sampling error."),
    ("q", r"\bq\b", "Catchability: the factor that turns the model's abundance into the index. To "
     "split it is to estimate one value before a year, and another from that year on."),
    ("Remedy, rival", r"\b(remed(y|ies)|outdone|second choice)\b", "A remedy is a refit that "
     "carries out an index's action. A fault in one index can show in another, so a remedy may "
     "also be tried there, as a rival. It is outdone if a rival fits clearly better."),
    ("State-space model", r"state-space", "A model whose stock has random changes of its own. It "
     "can follow an index, so that the residuals are smaller than the true errors."),
    ("Withheld", r"\bwithheld\b", "No new error is advised until the misfit is dealt with, since a "
     "larger error would only hide it."),
    ("Year effect", r"\byear effects?\b", "The factor by which all of a survey's ages, or species, "
     "are high or low together in one year."),
)  # fmt: skip
_NOT_PROSE = re.compile(r"(?s)<style>.*?</style>|<code>.*?</code>|<[^>]*>")


def terms_in(html: str) -> list[tuple[str, str]]:
    text = _NOT_PROSE.sub(" ", html).replace("&#39;", "'")
    return [(term, meaning) for term, pattern, meaning in _TERMS if re.search(pattern, text, re.I)]
