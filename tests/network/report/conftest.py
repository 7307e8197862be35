"""Reports in real browsers: Chromium through Playwright, and Firefox through Marionette."""

import gc
import shutil
import socket
import sys
import time
import warnings

import pandas as pd
import pytest

WIDE = (1280, 800)
PATIENCE = 30  # seconds


class Tab:
    """What a reader does with a page. Each browser supplies the first steps."""

    def evaluate(self, expression):
        raise NotImplementedError

    def each(self, selector, expression):
        """The expression's value for each `element` that the selector finds."""
        found = f"[...document.querySelectorAll({selector!r})]"
        return self.evaluate(f"{found}.map(element => {expression})")

    def texts(self, selector):
        return self.each(selector, "element.textContent")

    def text(self, selector):
        """What can be seen of the first such element."""
        return self.each(selector, "element.innerText")[0].strip()

    def is_visible(self, selector):
        return any(self.each(selector, "element.checkVisibility()"))

    def rows(self, table="edge-table"):
        return self.each(f"#{table} tbody tr", "[...element.cells].map(cell => cell.textContent)")

    def drawn(self, drawing="neighborhood"):
        return self.texts(f"#{drawing} a text")

    def boxes(self, selector):
        """Left, top, right and bottom."""
        edges = "(box => [box.left, box.top, box.right, box.bottom])"
        return self.each(selector, f"{edges}(element.getBoundingClientRect())")

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "the page never reached the state expected"
            time.sleep(0.05)

    def wait_for_text(self, selector, text):
        self.wait_until(lambda: any(text in found for found in self.texts(selector)))

    def downloaded(self):
        return pd.read_csv(self.download(), keep_default_na=False, na_values=[""])


class ChromiumTab(Tab):
    def __init__(self, browser):
        self.page = browser.new_page(offline=True)
        self.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page.set_default_timeout(1000 * PATIENCE)
        self.problems = []
        self.page.on("pageerror", self.problems.append)
        self.page.on("console", lambda message: self.problems.append(message.text))
        self.page.on("request", self._note_request)
        self.resize(*WIDE)

    def _note_request(self, request):
        if not request.is_navigation_request():
            self.problems.append(request.url[:80])

    def close(self):
        self.page.close()

    def go_to(self, url):
        self.page.goto(url)

    def back(self):
        self.page.go_back()

    def evaluate(self, expression):
        return self.page.evaluate(expression)

    def click(self, selector):
        self.page.click(selector)

    def type(self, selector, text):
        """Replace the box's text, key by key."""
        self.page.fill(selector, "")
        self.page.keyboard.type(text)

    def choose(self, selector, value):
        self.page.select_option(selector, value)

    def press(self, key):
        self.page.keyboard.press(key)

    def resize(self, width, height):
        self.page.set_viewport_size({"width": width, "height": height})

    def download(self):
        with self.page.expect_download() as started:
            self.click("#download")
        return started.value.path()

    def clipboard(self):
        return self.evaluate("navigator.clipboard.readText()")

    def screenshot(self):
        return self.page.screenshot(full_page=True)


class FirefoxTab(Tab):
    def __init__(self, driver, downloads):
        self.driver = driver
        self.downloads = downloads
        self.resize(*WIDE)
        with driver.using_context("chrome"):
            driver.execute_script("Services.console.reset()")

    @property
    def problems(self):
        with self.driver.using_context("chrome"):
            messages = self.driver.execute_script(
                "return Services.console.getMessageArray().map(String)"
            )
        return [text for text in messages if "JavaScript Error" in text and "report.html" in text]

    def close(self):
        self.go_to("about:blank")

    def go_to(self, url):
        self.driver.navigate(url)

    def back(self):
        self.driver.go_back()

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def _find(self, selector):
        return self.driver.find_element("css selector", selector)

    def click(self, selector):
        self._find(selector).click()

    def type(self, selector, text):
        from marionette_driver.keys import Keys

        box = self._find(selector)
        box.send_keys(Keys.END + Keys.BACK_SPACE * len(box.get_property("value")) + text)

    def choose(self, selector, value):
        self.click(f"{selector} option[value='{value}']")

    def press(self, key):
        from marionette_driver.keys import Keys

        code = getattr(Keys, key.upper().replace("ARROW", "ARROW_"))
        self.driver.actions.sequence("key", "keyboard").key_down(code).key_up(code).perform()

    def resize(self, width, height):
        # No window of Firefox is as narrow as a phone, but the frame of its page can be.
        with self.driver.using_context("chrome"):
            self.driver.set_window_rect(width=WIDE[0], height=height + 100)
            self.driver.execute_script(f"gBrowser.selectedBrowser.style.maxWidth = '{width}px'")
        self.wait_until(lambda: self.evaluate("window.innerWidth") == width)

    def download(self):
        before = set(self.downloads.iterdir())

        def finished():
            new = set(self.downloads.iterdir()) - before
            return [path for path in new if len(new) == 1 and path.suffix == ".csv"]

        self.click("#download")
        self.wait_until(lambda: finished() and finished()[0].stat().st_size)
        return finished()[0]

    def clipboard(self):
        with self.driver.using_context("chrome"):
            return self.driver.execute_script("return navigator.clipboard.readText()")

    def screenshot(self):
        return self.driver.screenshot(format="binary", full=True)


def find_program(*names):
    for name in names:
        if shutil.which(name):
            return shutil.which(name)
    pytest.skip(f"{names[0]} is not on PATH")


@pytest.fixture(scope="module")
def chromium():
    """A function that opens a tab."""
    api = pytest.importorskip("playwright.sync_api")
    program = find_program("chromium", "chromium-browser")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )
        yield lambda: ChromiumTab(browser)
        browser.close()


@pytest.fixture(scope="session")
def firefox(tmp_path_factory):
    """A function that opens a tab. Playwright drives only a Firefox that it has patched."""
    marionette = pytest.importorskip("marionette_driver.marionette")
    program = find_program("firefox-esr", "firefox")
    downloads = tmp_path_factory.mktemp("downloads")
    workspace = tmp_path_factory.mktemp("firefox")
    with socket.create_server(("127.0.0.1", 0)) as unused:
        _, port = unused.getsockname()
    # Marionette leaves the sockets with which it waits for the browser unclosed.
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        driver = marionette.Marionette(
            "127.0.0.1",
            port,
            bin=program,
            headless=True,
            workspace=str(workspace),
            gecko_log=str(workspace / "firefox.log"),
            prefs={
                "browser.download.dir": str(downloads),
                "browser.download.folderList": 2,  # the folder above
                "browser.download.alwaysOpenPanel": False,
            },
        )
        driver.start_session()
        gc.collect()
    yield lambda: FirefoxTab(driver, downloads)
    driver.quit()
    driver.cleanup()


@pytest.fixture(
    params=[pytest.param(name, marks=pytest.mark.slow) for name in ("chromium", "firefox")]
)
def tab(request):
    """A tab of each browser. Its pages must raise no error and ask for no other file."""
    opened = request.getfixturevalue(request.param)()
    yield opened
    problems = opened.problems
    opened.close()
    assert problems == []


@pytest.fixture
def visit(tab, tmp_path):
    """Open the report of a network."""

    def open_report(network, **options):
        network.report(tmp_path / "report.html", **options)
        tab.go_to("about:blank")
        tab.go_to((tmp_path / "report.html").as_uri())
        return tab

    return open_report


@pytest.fixture
def no_matplotlib(monkeypatch):
    """Most tests do without the charts, which take most of a report's time."""
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)


@pytest.fixture
def page_text(tmp_path, no_matplotlib):
    """The markup of a network's report, for tests that need no browser."""

    def write(network, **options):
        network.report(tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return write
