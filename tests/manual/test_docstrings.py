"""Every public class, function and method has a whole docstring that agrees with its signature."""

import dataclasses
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from sklearn.base import BaseEstimator

import dask_npn as npn

PUBLIC = {name: getattr(npn, name) for name in npn.__all__ if name != "__version__"}
ERRORS = {
    name: item
    for name, item in PUBLIC.items()
    if inspect.isclass(item) and issubclass(item, BaseException)
}
CALLS = {name: item for name, item in PUBLIC.items() if name not in ERRORS}
CLASSES = {name: item for name, item in CALLS.items() if inspect.isclass(item)}
# Users get these from a call and do not make them, so their fields are documented as attributes.
RESULTS = ("Plan", "Simulation")


def members(is_wanted):
    """The public members that the library itself defines, by their first class."""
    found = {}
    for kind in CLASSES.values():
        for base in kind.__mro__:
            if not base.__module__.startswith("dask_npn."):
                continue
            for name, member in vars(base).items():
                # scikit-learn adds methods such as set_fit_request to each estimator.
                if is_wanted(member) and not name.startswith(("_", "set_")):
                    found[f"{base.__name__}.{name}"] = member
    return found


METHODS = members(inspect.isfunction)
PROPERTIES = members(lambda member: isinstance(member, property))
SIGNED = CALLS | METHODS


def sections(item):
    return NumpyDocString(inspect.cleandoc(item.__doc__ or ""))


def described(item, heading):
    """The names of a section's entries. Each entry has one name, and says something about it."""
    entries = sections(item)[heading]
    assert [entry.name for entry in entries if not "".join(entry.desc).strip()] == []
    return [entry.name.lstrip("*\\") for entry in entries]


@pytest.mark.parametrize("name", PUBLIC | METHODS | PROPERTIES)
def test_it_opens_with_a_sentence(name):
    summary = " ".join(sections((PUBLIC | METHODS | PROPERTIES)[name])["Summary"])
    assert summary.endswith(".")


@pytest.mark.parametrize("name", SIGNED)
def test_parameters_are_those_of_the_signature(name):
    parameters = [key for key in inspect.signature(SIGNED[name]).parameters if key != "self"]
    if name in RESULTS:
        assert set(parameters) <= set(described(SIGNED[name], "Attributes"))
    else:
        assert described(SIGNED[name], "Parameters") == parameters


@pytest.mark.parametrize("name", [name for name in SIGNED if name not in CLASSES])
def test_a_result_is_described_if_there_is_one(name):
    has_result = inspect.signature(SIGNED[name]).return_annotation not in (None, "None")
    assert bool(sections(SIGNED[name])["Returns"]) == has_result


@pytest.mark.parametrize("name", CALLS)
def test_there_is_an_example(name):
    assert any(line.startswith(">>> ") for line in sections(CALLS[name])["Examples"])


@pytest.mark.parametrize(
    "name", [name for name, kind in CLASSES.items() if issubclass(kind, BaseEstimator)]
)
def test_attributes_are_those_of_a_fitted_estimator(name):
    model = CLASSES[name]().fit(npn.simulate("chain", 300, 6, random_state=0).data)
    documented = described(CLASSES[name], "Attributes")
    fitted = [key for key in vars(model) if key.endswith("_") and not key.startswith("_")]
    assert set(fitted) <= set(documented)
    assert [key for key in documented if not hasattr(model, key)] == []


@pytest.mark.parametrize("name", RESULTS)
def test_attributes_of_a_result_exist(name):
    fields = {field.name for field in dataclasses.fields(CLASSES[name])}
    assert set(described(CLASSES[name], "Attributes")) <= fields | set(dir(CLASSES[name]))
