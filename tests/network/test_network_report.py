import shutil
import sys

import pytest

from dask_npn import InputError, Network


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with api.sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=program)
        yield started
        started.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Open a report offline. It must raise no error and ask for no other file."""
    page, problems = browser.new_page(offline=True), []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda r: r.url.endswith("report.html") or problems.append(r.url[:80]))

    def open_report(network, **options):
        network.report(tmp_path / "report.html", **options)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert problems == []


@pytest.fixture
def no_matplotlib(monkeypatch):
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)


def rows(page):
    return page.eval_on_selector_all(
        "#edges tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def test_the_page_shows_everything(small, visit):
    pytest.importorskip("matplotlib")
    small.metadata["parameters"]["store"] = "s3://id:hunter2@bucket/work"
    page = visit(small, title="<i>Run</i> $1", groups={"NA": "one"})
    assert page.inner_text("h1") == "<i>Run</i> $1"
    text = page.inner_text("body")
    for expected in (
        "<i>flat</i>",
        "AdaptiveCLIME",
        "parameters.max_degree",
        "at the larger alpha",
    ):
        assert expected in text
    assert "hunter2" not in page.content()
    assert page.locator("b, i").count() == 0
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 6
    assert rows(page)[0] == ["<b>&\"x'</b>", "β $x^$, y", "negative", "-0.600", "1.20", "0.950"]
    assert rows(page)[4] == ["=1+1", "bad", "positive", "unknown", "-2.00", "0.850"]


def test_search_and_paging(random_network, visit, no_matplotlib):
    network = random_network(2000, 60_000)
    edges = network.edges()
    page = visit(network)

    def check(expected, first=0):
        assert page.inner_text("#count").endswith(f" of {len(expected):,}")
        pairs = expected[["source", "target"]].to_numpy()[first : first + 25]
        assert [row[:2] for row in rows(page)] == pairs.tolist()

    check(edges)
    page.click("#next")
    check(edges, 25)
    page.fill("#search", " G12")
    check(edges[edges["source"].str.contains("g12") | edges["target"].str.contains("g12")])
    page.check("#exact")
    page.select_option("#sign", "negative")
    check(edges.query("(source == 'g12' or target == 'g12') and precision > 0"))
    assert page.is_disabled("#previous")
    page.fill("#search", "nothing")
    assert page.inner_text("#count") == "No edges"


def test_markup_in_names_stays_text(visit, no_matplotlib):
    names = ["</script><b>x</b>", "<!-- <script>"]
    page = visit(Network([[1, 0.5], [0.5, 1]], names))
    assert rows(page)[0][:2] == names
    assert page.locator("b").count() == 0


def test_no_edges(empty, visit):
    assert visit(empty).inner_text("#count") == "No edges"


def test_what_is_left_out_is_said(small, tmp_path, no_matplotlib):
    small.report(tmp_path / "report.html", max_edges=2)
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "no pictures" in text
    assert "pip install matplotlib" in text
    assert "<img" not in text
    assert "strongest 2 of 5 edges" in text


def test_a_report_never_replaces_a_table(small, tmp_path):
    with pytest.raises(InputError, match=r"\.html"):
        small.report(tmp_path / "expression.csv")
    assert list(tmp_path.iterdir()) == []
