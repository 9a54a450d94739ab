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
    ("Correlated ages", r"correlate its ages", "The model lets a survey's ages be high or low "
     "together, so that it does not count each as separate evidence."),
    ("Drift, creep", r"\b(drifts?|creep)\b", "A gradual change in catchability."),
    ("Kappa", r"\bkappa\b", "Francis, Hurst and Renwick's measure of the residuals' size. Above 2 "
     "it suggests that the CVs are too small, and below -2 too large."),
    ("Log SD", r"\blog SD\b", "The standard deviation of the logarithm, which is close to the CV "
     "while both are small."),
    ("Mohn's rho, peel", r"Mohn's rho|\bpeels?\b", "A peel is a fit without the last years. Rho is "
     "the mean relative difference of the peels' last estimates from the full fit."),
    ("One-step-ahead residual", r"one.step.ahead", "An observation against its prediction from "
     "earlier data alone, so that the model cannot have followed it."),
    ("Published default", r"published default|Francis et al", "Francis, Hurst and Renwick "
     "(2003) found that a CV of about 0.2 should be added to a trawl survey's sampling error."),
    ("q", r"\bq\b", "Catchability: the factor that turns the model's abundance into the index. To "
     "split it is to estimate one value before a year, and another from that year on."),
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
