"""What LibreOffice makes of the names in the CSV files that we write."""

import shutil
import subprocess

import numpy as np
import pytest

from dask_npn import Network

pytestmark = pytest.mark.slow

FORMULAS = ["=A1", "=1+1", "-ve", "+1+1", "@SUM(1)", " =1+1"]
KEPT = ["1-Mar", "SEPT2", "a;=1+1", "a\t=1+1", 'a,"b"', "β-actin"]
NUMBERS = {"007": 7, "2310009E13": 2.310009e19}
# Columns end at a comma, a semicolon or a tab, quotes are ", and the text is UTF-8.
IMPORT_OPTIONS = "CSV:44/59/9,34,76"


@pytest.fixture
def star():
    """The name "hub" is the source of every edge, and the targets come in the order above."""
    names = ["hub", *FORMULAS, *KEPT, *NUMBERS]
    links = np.zeros((len(names), len(names)))
    links[0, 1:] = np.linspace(0.2, 0.1, len(names) - 1)
    return Network(np.eye(len(names)) + links + links.T, names)


@pytest.fixture(scope="module")
def opened_in_calc(tmp_path_factory):
    openpyxl = pytest.importorskip("openpyxl")
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not on PATH")
    folder = tmp_path_factory.mktemp("calc")

    def rows_of(path):
        shutil.copy(path, folder / "edges.csv")
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        conversion = [f"--infilter={IMPORT_OPTIONS}", "--convert-to", "xlsx", "edges.csv"]
        command = ["soffice", profile, "--headless", *conversion]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        rows = list(openpyxl.load_workbook(folder / "edges.xlsx").active.rows)
        (folder / "edges.xlsx").unlink()
        return rows

    return rows_of


def assert_unharmed(rows):
    header, *edges = rows
    assert [cell.value for cell in header[:3]] == ["source", "target", "partial_correlation"]
    assert all(cell.data_type != "f" for row in rows for cell in row)
    expected = [f"'{name}" for name in FORMULAS] + KEPT + list(NUMBERS.values())
    assert [row[1].value for row in edges] == expected
    strengths = [row[2].value for row in edges]
    np.testing.assert_allclose(strengths, -np.linspace(0.2, 0.1, len(edges)), rtol=1e-6)


def test_the_download_runs_no_formula(star, opened_in_calc, visit, no_matplotlib):
    assert_unharmed(opened_in_calc(visit(star).download()))


def test_the_export_runs_no_formula(star, opened_in_calc, tmp_path):
    star.export(tmp_path / "edges.csv")
    assert_unharmed(opened_in_calc(tmp_path / "edges.csv"))


def test_without_the_apostrophes_a_formula_would_run(star, opened_in_calc, tmp_path):
    star.export(tmp_path / "edges.csv", escape_formulas=False)
    assert opened_in_calc(tmp_path / "edges.csv")[1][1].data_type == "f"
