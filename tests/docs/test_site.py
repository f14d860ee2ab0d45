"""The site builds without a warning, which runs its notebook, and works in a browser with no network."""

import re
import sys
from xml.etree import ElementTree

import pytest

import stepp_flow
from tests.support.commands import environment, finished
from tests.support.manual import ROOT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (line,) = re.findall(r"sphinx-build (.*)", (ROOT / "Makefile").read_text())
    arguments = [word.replace("build/", f"{folder}/") for word in line.split()]
    result = finished([sys.executable, "-m", "sphinx", *arguments], environment(folder), cwd=ROOT)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder / "site"


@pytest.fixture
def page(browser, site):
    """A phone's page. A script error, or a request that fails or leaves the site, fails the test."""
    problems, page = [], browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("requestfailed", lambda request: problems.append(request.url))
    page.on("request", lambda request: request.url.startswith(site.as_uri()) or problems.append(request.url))
    yield page
    page.close()
    assert problems == []


def test_every_page_loads_from_the_site_alone_and_fits_a_phone(site, page):
    for path in [site / "README.html", *sorted(site.glob("docs/**/*.html"))]:
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path.name
    groups = page.locator(".sidebar-tree .caption").all_text_contents()
    assert groups == ["Start", "How-to", "Explanation", "Reference", "The program"]


def test_the_search_finds_pages_and_functions(site, page):
    page.goto(f"{(site / 'search.html').as_uri()}?q=bootstrap")
    page.wait_for_selector("ul.search a[href$='#stepp_flow.bootstrap']")
    page.wait_for_selector("ul.search a[href*='glossary']")


def test_the_search_shows_excerpts_where_the_site_is_opened_as_files(site, page):
    page.goto(f"{(site / 'search.html').as_uri()}?q=Hartung")
    excerpt = page.locator("ul.search li:has(a[href*='groups']) p.context")
    assert "Hartung and Knapp" in excerpt.inner_text()


def test_the_reference_has_every_public_name(site):
    text = (site / "docs" / "reference" / "api.html").read_text()
    assert [name for name in stepp_flow.__all__ if f'id="stepp_flow.{name}"' not in text] == []


def test_the_notebook_ran_and_shows_its_results(site, page):
    page.goto((site / "docs" / "start" / "notebook.html").as_uri())
    assert "Basic drift" in page.locator(".stepp-result table").first.inner_text()
    assert page.locator(".stepp-figure svg").is_visible()
    assert page.locator(".stderr").count() == 0


def test_the_figures_are_those_that_the_script_draws(tmp_path):
    def words(folder):
        return {
            path.name: " ".join(ElementTree.parse(path).getroot().itertext()).split()
            for path in folder.glob("*.svg")
        }

    result = finished([sys.executable, ROOT / "docs" / "figures.py", tmp_path], None)
    assert result.returncode == 0, result.stderr
    assert words(tmp_path) == words(ROOT / "docs" / "figures"), "run `make figures`"
