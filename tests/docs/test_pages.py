"""The manual's study files and commands parse, and its links lead somewhere."""

import re
import runpy
import shlex
import tomllib

import pytest
from typer.main import get_command

from stepp_flow.cli import app
from stepp_flow.drafting.recommended import ADJUSTMENT, BEHAVIOR, DIRECTED_TIES, SPACE
from stepp_flow.pipeline.prepare import prepare
from tests.support.commands import example
from tests.support.manual import PAGES, ROOT, code_blocks, name_of, pages_with


@pytest.mark.parametrize("page", pages_with("toml"), ids=name_of)
def test_toml_examples_parse(page):
    assert all(tomllib.loads(code) for code in code_blocks(page, "toml"))


@pytest.mark.parametrize("path", sorted((ROOT / "docs" / "studies").glob("*.toml")), ids=name_of)
def test_study_files_are_accepted(path):
    assert prepare(path).study.simulation


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_tutorials_scenarios_fit_its_study(tmp_path):
    study = example("school", tmp_path)
    (more,) = code_blocks(ROOT / "docs" / "start" / "programmes.md", "toml")
    study.write_text(study.read_text() + more)
    assert len(prepare(study).study.interventions.scenarios) == 4


@pytest.mark.parametrize("name", ["start/s50.md", "start/glasgow.md", "reference/study-file.md"])
def test_the_studies_shown_have_the_recommended_model(name):
    model = tomllib.loads(code_blocks(ROOT / "docs" / name, "toml")[0])["model"]
    assert model.items() >= (SPACE | {"ties": DIRECTED_TIES}).items()
    assert next(iter(model["covariates"].values())).items() >= (BEHAVIOR | ADJUSTMENT).items()


def test_the_readme_lists_every_main_page():
    main = [page for page in (ROOT / "docs").glob("*.md") if page.name != "index.md"]
    assert [page.name for page in main if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_each_section_of_the_index_is_a_folder():
    index = (ROOT / "docs" / "index.md").read_text()
    for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        assert set(re.findall(r"\]\(([\w-]+)/", body)) <= {heading.lower()}


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = {
        (index.parent / path).resolve()
        for path in re.findall(r"^- \[.*?\]\((.*?)\)", index.read_text(), re.M)
    }
    assert [page.name for page in PAGES if page not in listed] == ["index.md"]


def test_the_commands_shown_are_commands():
    text = "".join(code for page in PAGES for code in code_blocks(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"^\s*stepp (\w[^;&|>\n]*)", text, re.MULTILINE)
    assert len(lines) > 10
    commands = get_command(app).commands
    for name, *arguments in (shlex.split(line, comments=True) for line in lines):
        commands[name].make_context(name, arguments)


def test_the_index_of_factors_is_that_of_their_declarations():
    index = runpy.run_path(str(ROOT / "docs" / "factor_index.py"))
    page = index["PAGE"].read_text()
    assert index["with_index"](page) == page, "run make figures"
