"""What each warning means for a reader who does not run the library.

A saved network holds only the texts of its warnings, so a warning is known by a phrase in it.
A phrase names no option, since the command spells options its own way.

The tests fail if a phrase is no longer in the source, or if a warning of the analysis has no
meaning here. When you reword a warning that was released, move its old phrase to `released`.
"""

from typing import NamedTuple


class Meaning(NamedTuple):
    sentence: str
    phrases: list[str]
    released: tuple[str, ...] = ()  # phrases that only saved networks still have


# For the many warnings of the readers that have no meaning of their own.
ABOUT_READING = (
    "Part of the input was unclear, and had to be guessed or left out. Ask whoever ran the "
    "analysis to confirm that it was read as intended."
)

MEANINGS = [
    # The values
    Meaning(
        "Some variables were left out and have no edges, because they do not vary, repeat another "
        "variable or have too few values. Look one up to see whether it is among them.",
        ["variables are isolated and get no edges"],
    ),
    Meaning(
        "Some samples held no measurements, and were left out.",
        ["samples are empty, with no value above 0"],
    ),
    Meaning(
        "Many variables have the same value, such as zero, in most samples. Real links between "
        "them are easily missed, and a few samples can make a false one.",
        ["most values are tied at one end", "are sparse: the median variable is above 0 in"],
    ),
    Meaning(
        "Some pairs of variables were measured together in too few samples, so a link between "
        "them could not be found.",
        ["pairs of variables share fewer than"],
    ),
    Meaning(
        "There are few samples for this many variables, so many edges are likely to be chance, "
        "and a missing edge tells nothing.",
        ["arise by chance alone"],
    ),
    Meaning(
        "Some samples have far more counts in all than others, and this was not corrected. It "
        "makes unrelated variables rise and fall together, so many edges may be false.",
        ["look like counts of unequal depth"],
    ),
    Meaning(
        "The values were treated as raw counts, but they seem to have been processed already. "
        "Correcting them twice can distort the links.",
        ["are mostly not whole numbers"],
    ),
    Meaning(
        "The input may have been a table of correlations, but it was treated as measurements. "
        "If so, the results have no meaning.",
        ["Rows and columns have the same names"],
    ),
    # What the samples share
    Meaning(
        "Something moves many variables at once, such as a batch, a tissue or the quality of the "
        "samples. Many edges may come from that, and not from a link between their two ends.",
        ["A factor that many variables share"],
    ),
    Meaning(
        "Much of the variation was removed as unwanted, and some real links probably went with it.",
        ["No few of them stand out"],
    ),
    # The tests
    Meaning(
        "Even pairs that were picked at random are more alike than chance allows, perhaps because "
        "of a batch. More edges may be false than the stated rate says.",
        ["random pairs vary"],
    ),
    Meaning(
        "Many variables take only a few different values, which makes it hard to tell a direct "
        "link from an indirect one. Trust the strong edges more than the weak ones.",
        ["many variables have few distinct values"],
    ),
    Meaning(
        "Some variables are related to hundreds of others, and only their strongest links were "
        "tested. Their weaker ones are missing here.",
        ["are related to hundreds of others"],
    ),
    Meaning(
        "The test was too short to confirm even the clearest difference, so real ones may be "
        "missing. A longer run may find them.",
        ["shuffles, which are too few for"],
    ),
    # The fit
    Meaning(
        "Chance alone would give a large share of this many edges. Do not rely on an edge without "
        "other evidence.",
        ["Chance alone would give about"],
    ),
    Meaning(
        "No edge passed. That does not show that the variables are unrelated, since weak links "
        "need many samples.",
        ["The graph is empty"],
    ),
    Meaning(
        "Some variables were fitted more strictly than the others, so they may lack weak edges. "
        "Look one up to see whether it is among them.",
        ["had no solution or too many neighbours", "The solvers failed on"],
    ),
    Meaning(
        "For some variables, other neighbours would fit the data just as well as those shown.",
        ["have several equally good solutions"],
    ),
    Meaning(
        "Some edges have a sign, but their strength could not be worked out.",
        ["have a non-positive diagonal"],
    ),
    Meaning(
        "Some strengths came out beyond 1 or -1. Read them as very strong, and not as exact.",
        ["have a partial correlation beyond 1 in size"],
    ),
    Meaning(
        "Some variables have neighbours that are nearly copies of each other, so the strengths of "
        "their edges are rough.",
        ["are too nearly dependent for least squares"],
    ),
    Meaning(
        "The fit was made stricter than usual, because the variables are strongly correlated. "
        "Weak edges may be missing.",
        ["columns grow dense and slow below that"],
    ),
    Meaning(
        "The search for how strict to be ended at the limit of its range, so the network may have "
        "too many edges or too few.",
        ["at the edge of its grid"],
    ),
]


def meaning_of(warning: str) -> str | None:
    """
    >>> meaning_of("2 column(s) have a non-positive diagonal at alpha=0.1.")
    'Some edges have a sign, but their strength could not be worked out.'
    """
    for meaning in MEANINGS:
        if any(phrase in warning for phrase in [*meaning.phrases, *meaning.released]):
            return meaning.sentence
    return None
