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
    # Reading the files
    Meaning(
        "The table may have been read the wrong way round, with the samples taken for variables. "
        "Check that the names on this page are those of genes or other variables, and not samples.",
        ["looks transposed", "were taken for samples, and its"],
    ),
    Meaning(
        "The input looks like a table of statistics or of one sample, and not of measurements in "
        "many samples. If so, the results have no meaning.",
        ["looks like a table of test statistics", "are measures of one sample, and not samples"],
    ),
    Meaning(
        "Some variables are totals of others, as a genus is of its species. That alone makes edges "
        "between them.",
        ["has totals beside their own parts", "has clades of several ranks"],
    ),
    Meaning(
        "Some rows or columns that were analysed may be no measurements. Ask whoever ran the "
        "analysis to confirm that the input was read as intended.",
        ["were read as data, but look like annotations", "was read as a plain table"],
    ),
    Meaning(
        "Some variables had the same name or none, so they were renamed, and may not be spelled "
        "here as you expect.",
        ["variable names were repeated or blank"],
    ),
    Meaning(
        "A spreadsheet has turned some names into dates, as it does with MARCH1 or SEPT2. Look "
        "for those genes under the date.",
        ["has dates where it should have names"],
    ),
    Meaning(
        "Only the samples that are in every table were analysed.",
        ["samples are in every table"],
    ),
    Meaning(
        "Some of the variables that were asked for are not in the data, and were skipped.",
        ["are not in the data, and were skipped"],
    ),
    # The values
    Meaning(
        "Some variables were left out and have no links, because they do not vary, repeat another "
        "variable or have too few values.",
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
        ["pairs of variables share fewer than", "of variables have NaN for a correlation"],
    ),
    Meaning(
        "There are few samples for this many variables, so many edges are likely to be chance, "
        "and a missing edge tells nothing.",
        ["arise by chance alone"],
    ),
    Meaning(
        "Some samples have far more counts in all than others, and this was not corrected. It "
        "makes unrelated variables rise and fall together, so many links may be false.",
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
    Meaning(
        "Some variables are nearly copies of each other, as two probes of one gene can be. Each "
        "then hides the other's direct links, so such a gene may lack edges that it should have.",
        ["of variables are near twins"],
    ),
    # The covariates
    Meaning(
        "A covariate that was adjusted for is written untidily, as with two spellings of one site "
        "or a word among numbers. The adjustment may not be the one that was intended.",
        [
            "has categories that differ only in capitals or spaces",
            "holds numbers but for",
            "looks like dates, such as",
        ],
    ),
    Meaning(
        "A covariate was taken for a quantity, but its numbers seem to be labels, such as those of "
        "batches. Most of its effect is then still in the data, and can make false links.",
        ["was taken for a quantity, but as"],
    ),
    Meaning(
        "Something that was adjusted for, such as sequencing depth, acts differently in different "
        "kinds of sample, but was removed as if it acted alike in all. What is left of it makes "
        "links, so more may be false than the stated rate says.",
        ["the effects that were removed do not add up"],
    ),
    Meaning(
        "Information about the samples was matched to them by its order, and not by their names. "
        "If the order differs, the adjustment is wrong and links may be false.",
        ["were taken in order: the samples have names"],
    ),
    Meaning(
        "Part of the prior knowledge about pairs could not be matched to the data, and was not "
        "used.",
        [" were not used: "],
    ),
    # What the samples share
    Meaning(
        "Samples that follow each other in the table are alike, as in a time series or a batch, "
        "but they were counted as independent evidence. Many findings may be false.",
        ["samples in neighbouring rows are alike"],
    ),
    Meaning(
        "The samples fall into groups that are alike, such as those of one subject or batch, but "
        "they were counted as independent evidence. Many findings may be false.",
        ["are alike, and such samples make false edges"],
    ),
    Meaning(
        "Some samples are copies or near copies of each other, and were counted as separate "
        "evidence. More findings may be false than the stated rate says.",
        ["so there are fewer independent samples than rows"],
    ),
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
        ["so the graph is not sparse or the samples share something"],
    ),
    Meaning(
        "There are so few variables that adjusting them links them all a little. Weak negative "
        "edges may come from that, so more may be false than the stated rate says.",
        ["random pairs lean to a negative z"],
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
        ["A difference exceeds all those of"],
    ),
    Meaning(
        "Some of the edges that are marked as direct may in fact run through other variables, more "
        "often than the stated rate says.",
        ["The column q_direct is not assured"],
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
    # Differences between groups
    Meaning(
        "Some variables are zero far more often in one group. That alone makes their links look "
        "weaker there, so their differences may not be changes in how they are related.",
        ["have a variable with far more zeros"],
    ),
    Meaning(
        "Some pairs or sets could not be tested, so nothing is known of whether they differ.",
        [
            "so nothing is known of whether they differ",
            "could not be tested, and their column `reason` says why",
        ],
    ),
    Meaning(
        "There are too few subjects for the test to confirm a difference at this rate, so real "
        "ones may be missing.",
        ["allow few distinct shuffles"],
    ),
    Meaning(
        "Even pairs that were picked at random differ more than chance allows, perhaps because "
        "something that moves many variables is stronger in some samples. More of the differences "
        "may be false or indirect than the stated rate says.",
        ["with the real labels as with shuffled ones"],
    ),
    # Modules, their sets and their traits
    Meaning(
        "Few of the names in the known sets are in this network, so a module that has no name may "
        "still be a known pathway or complex.",
        ["are in the network. The sets have"],
    ),
    Meaning(
        "The modules were compared with known sets within a part of the network only, which can "
        "make an overlap look more or less surprising than it is.",
        ["genes of this subnetwork"],
    ),
    Meaning(
        "Some members of the modules are not in the data, so those modules are described by the "
        "rest, or not at all.",
        [
            "Each module is scored from the variables that are there",
            "have no variable that varies in these data",
            "are not in the network: ",
        ],
    ),
    Meaning(
        "The network was adjusted for something that the tests of traits were not, so a module "
        "may follow a trait only through that.",
        ["which these samples have no annotation of"],
    ),
    Meaning(
        "Samples that depend on each other were counted as independent in the tests of traits, so "
        "many of the stars in the heat map may be false.",
        ["these are tested as if they did not"],
    ),
    Meaning(
        "Some samples have no traits recorded, and were left out of the tests of traits.",
        ["samples, which are left out of the tests"],
    ),
    Meaning(
        "Some traits could not be tested, so the page cannot say whether a module follows them.",
        ["is not tested, because it"],
    ),
    Meaning("No module is as large as was asked for.", ["No module reaches"]),
]


def meanings_of(warning: str) -> list[str]:
    """The plain sentences for a warning. That of a reader can hold several doubts.

    >>> meanings_of("2 column(s) have a non-positive diagonal at alpha=0.1.")
    ['Some edges have a sign, but their strength could not be worked out.']
    """
    return [
        meaning.sentence
        for meaning in MEANINGS
        if any(phrase in warning for phrase in [*meaning.phrases, *meaning.released])
    ]
