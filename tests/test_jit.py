"""The cache of compiled code gives the right code or none, whatever happened to its files."""

import errno
import importlib.util
import logging
import sys
from collections import namedtuple
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from dask_npn._jit import cache, notice

SOURCE = """
import os
from dask_npn._jit import jit

STEP = int(os.environ.get("STEP", 1))  # as if it were imported

@jit
def helper(x):
    return x + STEP

@jit
def kernel(x):
    return {} * helper(x)

@jit
def width(box):
    return box.width
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the module afresh, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(factor=2):
        path = tmp_path / "kernels.py"
        if not path.exists() or path.read_text() != SOURCE.format(factor):
            path.write_text(SOURCE.format(factor))  # an old Numba takes a new time for a change
        spec = importlib.util.spec_from_file_location("kernels", path)
        monkeypatch.setitem(sys.modules, "kernels", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["kernels"])
        return sys.modules["kernels"]

    return load


def run(module, x=1):
    """The result, and whether its code came from the cache."""
    return module.kernel(x), bool(module.kernel.stats.cache_hits)


def test_code_is_reused_until_the_source_or_a_constant_changes(load, monkeypatch):
    assert [run(load()), run(load()), run(load(3))] == [(4, False), (4, True), (6, False)]
    monkeypatch.setenv("STEP", "10")
    assert run(module := load(3)) == (33, False)
    assert module.helper(1) == 11


def test_unlike_processors_never_get_each_others_code(load, tmp_path, monkeypatch):
    run(load())
    with monkeypatch.context() as patch:
        patch.setattr(JITCPUCodegen, "magic_tuple", lambda self: ("another", "processor", ""))
        assert [run(load()), run(load())] == [(4, False), (4, True)]
    assert run(load()) == (4, True)
    one, other = tmp_path.rglob("*kernel-*.nbc")
    one.rename(tmp_path / "aside"), other.rename(one), (tmp_path / "aside").rename(other)
    assert run(load()) == (4, False)


def test_a_damaged_file_is_compiled_again(load, tmp_path):
    run(load())
    (file,) = tmp_path.rglob("*kernel-*.nbc")
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(load()), run(load())] == [(4, False), (4, True)]


def test_a_full_folder_only_costs_time(load, tmp_path, monkeypatch, caplog):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    run(load())
    monkeypatch.setattr(Path, "write_bytes", full)
    assert [run(load(3)), run(load(3))] == [(6, False), (6, False)]
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1
    assert {file.suffix for file in tmp_path.glob("cache/*/*")} == {".nbc"}


def test_a_named_tuple_whose_fields_moved_is_compiled_again(load, monkeypatch):
    for fields in ("width height", "height width"):
        box = namedtuple("Box", fields, module="kernels")
        module = load()
        module.Box = box
        assert module.width(box(width=3, height=4)) == 3


@pytest.mark.parametrize("gone", ["a module", "a function"])
def test_numbas_own_cache_takes_over_when_an_internal_is_gone(gone, load, tmp_path, monkeypatch):
    if gone == "a module":
        monkeypatch.setitem(sys.modules, "dask_npn._jit.cache", None)
    else:
        monkeypatch.setattr(cache, "llvmlite", object())
    assert [run(load()), run(load())] == [(4, False), (4, True)]
    assert list(tmp_path.rglob("*kernel-*.nbi"))  # Numba's index


@pytest.fixture
def unannounced(monkeypatch, caplog):
    """As in a new process, whose log has not been configured."""
    monkeypatch.setattr(notice._ANNOUNCER, "has_announced", False)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    caplog.set_level(logging.NOTSET, "dask_npn")


@pytest.mark.usefixtures("unannounced")
@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_a_person_is_told_once_of_compiling_and_never_of_loading(place, load, monkeypatch, capsys):
    if place == "terminal":
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    else:
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    run(load())
    assert capsys.readouterr().err.count("Compiling") == 1

    notice._ANNOUNCER.has_announced = False
    assert run(load()) == (4, True)
    assert numba.njit(lambda: 1)()  # the user's own function
    assert capsys.readouterr().err == ""


@pytest.mark.usefixtures("unannounced")
def test_compiling_is_logged_where_nobody_watches(load, capsys, caplog):
    with caplog.at_level(logging.INFO):
        run(load())
    assert caplog.text.count("Compiling") == 1
    assert capsys.readouterr().err == ""
