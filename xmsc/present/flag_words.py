"""What each flag of a status means, and what to do about it."""

from typing import NamedTuple

from xmsc.stats.status import Status


class FlagWords(NamedTuple):
    meaning: str  # A clause.
    advice: str  # Whole sentences.


FLAG_WORDS = {
    Status.NO_DATA: FlagWords(
        "no year counts, so there is no value",
        "Where there should be data, xmsc screen shows what was read. For a record of one season, "
        "pass --months.",
    ),
    Status.TOO_FEW_YEARS: FlagWords(
        "too few years count, so there is no value",
        "Add years, such as those of the site's earlier ID with --join. xmsc screen lists the "
        "years that were left out.",
    ),
    Status.CONSTANT: FlagWords(
        "the annual extremes have no spread, so there is no value",
        "Look for a limit of the instrument, or a code. In your own table, --missing names a code.",
    ),
    Status.NOT_CONVERGED: FlagWords(
        "the fit found no solution, so there is no value",
        "Fit fewer parameters, as with a fixed --shape, or use --method lmoments.",
    ),
    Status.INFEASIBLE: FlagWords(
        "a fit excludes a value that was observed",
        "Do not design with this fit. Use one without that bound, such as the Gumbel.",
    ),
    Status.SUSPECT_OUTLIER: FlagWords(
        "the record has a value so far from the others that it may be wrong",
        "The value is in the fit. Check it at its source. If it is wrong, correct or blank it in a "
        "copy of the file (in a table of your own, --missing names a code), and run again. A real "
        "extreme must stay.",
    ),
    Status.MANY_ZEROS: FlagWords(
        "a tenth or more of the years are zero, which the fit describes poorly",
        "If the zeros are real, fit this variable with --zeros mixed. If they stand for missing "
        "values, make them missing.",
    ),
    Status.RECORD_DROPPED: FlagWords(
        "the most extreme value is in a year too incomplete to count",
        "The fit leaves it out, so the result may be too mild. Check the value. If it is real, "
        "fill that year from another ID with --join, or run again with a --min-coverage that "
        "admits the year, and take the more severe result.",
    ),
    Status.TOO_FEW_PEAKS: FlagWords(
        "there are fewer than 10 storms, so there is no value",
        "Choose a milder --threshold, such as 98%.",
    ),
    Status.BELOW_THRESHOLD: FlagWords(
        "a level would lie under the threshold, so it has no value",
        "Choose a milder --threshold, or ask for a longer return period.",
    ),
    Status.OUT_OF_DOMAIN: FlagWords(
        "the model cannot apply to these values, so there is no value",
        "A power or a logarithm needs positive values, and a given shape or covariate must not be "
        "missing.",
    ),
    Status.ALL_ZERO: FlagWords(
        "every year of a record is zero",
        "The level is 0. Make sure that the zeros do not stand for missing values.",
    ),
    Status.NO_INTERVAL: FlagWords(
        "one end of the interval, or both, could not be found",
        "Take the value as very uncertain. A fixed --shape usually has an interval; a fit of "
        "peaks may need a larger max_peaks.",
    ),
    Status.IMPLAUSIBLE: FlagWords(
        "a fit gives levels that are not plausible",
        "Do not design with this fit. Check the record's extreme, and use a fixed --shape or the "
        "Gumbel.",
    ),
    Status.NOT_POOLED: FlagWords(
        "a fit could not borrow from its neighbours",
        "The value is the record's own. To borrow, it needs a position, and enough years and "
        "neighbours.",
    ),
    Status.FAR_FROM_STATIONS: FlagWords(
        "the stations are too far off, or too unlike the place, to say much of it",
        "Add nearer stations, or take the severe end of the interval.",
    ),
    Status.OUTSIDE_ELEVATIONS: FlagWords(
        "the elevation is outside the range of the stations'",
        "Check that it is in metres, and add stations at a like height.",
    ),
    Status.UNLIKE_NEIGHBOURS: FlagWords(
        "the pooled fit cannot explain the record's own extreme",
        "The place may be more exposed than its neighbours. Run again without --neighbours, and "
        "take the more severe result.",
    ),
    Status.BEYOND_BOUND: FlagWords(
        "the level lies beyond the bound of the fit, so its return period is infinite",
        "That does not make it impossible. Quote the finite end of the interval, from --ci.",
    ),
    Status.EXTRAPOLATED: FlagWords(
        "a climate lies so far outside the record that the fit says little of it",
        "Compare climates nearer to the record, or use a model's run that reaches this one.",
    ),
}

# Where the kinds of a split come from labels. {} stands for the usual advice.
ADVICE_FOR_LABELS = {
    Status.TOO_FEW_YEARS: "{} If this kind of storm is rare, split into fewer kinds.",
    Status.MANY_ZEROS: "Those are years without this kind of storm, which the fit allows for.",
    Status.RECORD_DROPPED: (
        "{} Or else the largest values have no label, such as a direction: supply it, or take the "
        "more severe of this and the fit without --split."
    ),
}
