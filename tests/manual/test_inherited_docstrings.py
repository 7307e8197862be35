import dataclasses

from numpydoc.docscrape import NumpyDocString

from dask_npn._docstrings import inherit_docs


def ours(item):
    item.__module__ = "dask_npn._example"
    return item


@ours
@dataclasses.dataclass
class Base:
    """A base.

    Parameters
    ----------
    size : int
        From the base.

        Its second paragraph.
    shape : str
        From the base.

    Attributes
    ----------
    area_ : float
        From the base.
    """

    size: int = 1
    shape: str = "round"


def entries(item, heading):
    return [(entry.name, entry.desc) for entry in NumpyDocString(item.__doc__)[heading]]


def test_a_class_inherits_in_the_order_of_its_signature_and_its_own_words_win():
    @inherit_docs()
    @ours
    @dataclasses.dataclass
    class Derived(Base):
        """A derived class.

        Parameters
        ----------
        colour : str
            Its own.
        shape : str
            Its own.

        Examples
        --------
        Kept.
        """

        colour: str = "red"

    assert entries(Derived, "Parameters") == [
        ("size", ["From the base.", "", "Its second paragraph."]),
        ("shape", ["Its own."]),
        ("colour", ["Its own."]),
    ]
    assert entries(Derived, "Attributes") == [("area_", ["From the base."])]
    assert NumpyDocString(Derived.__doc__)["Examples"] == ["Kept."]


def test_a_function_takes_only_its_own_parameters_and_no_attributes():
    @inherit_docs(Base)
    @ours
    def draw(shape):
        """Draw it."""

    assert entries(draw, "Parameters") == [("shape", ["From the base."])]
    assert entries(draw, "Attributes") == []
