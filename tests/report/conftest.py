import pytest

from tests.support.reports import report_awkward_classes, run_awkward_study


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The output folder of a finished study of data. Tests leave it as it is."""
    return run_awkward_study(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="session")
def classes(tmp_path_factory):
    """The report of a fit with every term to some groups, of which the last misses its first wave."""
    return report_awkward_classes(tmp_path_factory.mktemp("classes"))


@pytest.fixture
def visit(browser):
    """Opens a report. Any console message, script error, request or run of a user's text fails the test."""
    problems, pages = [], []

    def visit(out, width=1100, motion="reduce", unfolded=True):
        page = browser.new_page(viewport={"width": width, "height": 900}, reduced_motion=motion, offline=True)
        address = (out / "report.html").as_uri()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url == address or problems.append(request.url))
        page.goto(address)
        pages.append(page)
        if unfolded:
            page.get_by_role("button", name="Open all").click()
            page.evaluate(
                "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done))))"
            )
        return page

    yield visit
    for page in pages:
        assert page.evaluate("window.ran") is None
        page.close()
    assert problems == []
