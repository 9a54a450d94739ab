"""The terms that a reader from another field may not know, and the analyses that use each."""

from collections.abc import Collection

_TERMS = (
    ("Added CV", "cv extremes variance smooth", "The error of an index beyond its sampling error, "
     "mostly from catchability that varies by year."),
    ("AIC", "scenarios influence", "Akaike's information criterion. Of two fits to the same data, "
     "the lower is better."),
    ("Beta, power", "cv beta", "The index varies as abundance to this power. At 1 it is "
     "proportional. Below 1 it is hyperstable: it falls more slowly than the stock."),
    ("Blind spot", "influence", "The drift in an index's catchability that all the data together "
     "would miss one time in five, and what it would do to the stock."),
    ("Conflict", "cv", "Two indices conflict when one lies above its prediction in the years when "
     "the other lies below."),
    ("Correlated ages", "cv", "The model lets a survey's ages be high or low together, so that it "
     "does not count each as separate evidence."),
    ("CPUE", "cv beta tune", "Catch per unit of effort: a fishing fleet's catch rate, taken as an "
     "index of abundance."),
    ("CV", "cv biomass extremes variance smooth", "The coefficient of variation: the standard "
     "error as a fraction of the value."),
    ("Depletion", "scenarios", "Biomass as a fraction of its unfished level."),
    ("Drift, creep", "cv tune", "A gradual change in catchability."),
    ("Explanation", "influence", "A possible fault, such as a step in one index's catchability. "
     "Its probability comes from how well it explains the fit, and how common such faults are."),
    ("F", "tune scenarios influence", "Fishing mortality: the rate at which fishing removes fish."),
    ("Improved", "scenarios", "Said of a remedy if the refit leaves no misfit in its index, and "
     "AIC falls by 2 or more where it can be compared. It is partly improved if AIC falls but a "
     "misfit remains."),
    ("Kappa", "cv", "Francis, Hurst and Renwick's measure of the residuals' size. Above 2 it "
     "suggests that the CVs are too small, and below -2 too large."),
    ("Log SD", "cv", "The standard deviation of the logarithm, which is close to the CV while both "
     "are small."),
    ("Misfit", "cv", "A pattern in an index's residuals, such as a step or a trend, as opposed to "
     "their size."),
    ("Mohn's rho, peel", "tune scenarios", "A peel is a fit without the last years. Rho is the "
     "mean relative difference of the peels' last estimates from the full fit."),
    ("On bound", "scenarios", "A parameter of the refit stopped at a limit set for it, so the run "
     "is not trusted and has no numbers."),
    ("One-step-ahead residual", "cv", "An observation against its prediction from earlier data "
     "alone, so that the model cannot have followed it."),
    ("Predicted run", "scenarios influence", "A run that was not fitted, but found "
     "from the base run's Hessian, which says how the whole model responds to a change."),
    ("Published default", "cv", "Francis, Hurst and Renwick (2003) found that a CV of about 0.2 "
     "should be added to a trawl survey's sampling error."),
    ("q", "cv tune", "Catchability: the factor that turns the model's abundance into the index. To "
     "split it is to estimate one value before a year, and another from that year on."),
    ("Remedy, rival", "scenarios", "A remedy is a refit that carries out an index's action. A "
     "rival is a run that is about as likely as the recommended one, and gives another stock."),
    ("SSB", "cv tune scenarios influence", "Spawning stock biomass: the weight of mature fish."),
    ("State-space model", "cv tune", "A model whose stock has random changes of its own. It can "
     "follow an index, so that the residuals are smaller than the true errors."),
    ("Withheld", "cv", "No new error is advised until the misfit is dealt with, since a larger "
     "error would only hide it."),
    ("Year effect", "cv extremes", "The factor by which all of a survey's ages, or species, are "
     "high or low together in one year."),
)  # fmt: skip


def terms_of(analyses: Collection[str]) -> list[tuple[str, str]]:
    return [(term, meaning) for term, users, meaning in _TERMS if set(users.split()) & {*analyses}]
