"""How a corrected result gets a new key, so that wrong records in a store are passed over.

To correct a result, add a sentence to its entry in `CORRECTIONS`. Its revision is the number of
sentences. An entry is named either after a kind of records, which is a folder of the store such
as "columns" or "tests", or after a narrower result whose key text goes through `revised`.
"""

CORRECTIONS: dict[str, list[str]] = {
    "cross-validation": ["Release 0.1.0 scored the folds with another loss."],
    "refits": [
        "Release 0.1.0 reversed columns with a negative diagonal, and its EBIC counted isolated "
        "variables."
    ],
}


def revised(result: str, text: str) -> str:
    """The text of a key, followed by the result's revision if it has ever been corrected.

    >>> revised("cross-validation", "n_folds=5")
    'n_folds=5, revision=1'
    >>> revised("never corrected", "n_folds=5")
    'n_folds=5'
    """
    revision = len(CORRECTIONS.get(result, []))
    return f"{text}, revision={revision}" if revision else text
