"""The report as a reader meets it, in Chromium."""

import json
from xml.etree import ElementTree

import pytest

from tests.support.reports import (
    AWKWARD_STUDY,
    COVARIATE,
    FORMULA,
    GROUPS,
    IMAGE,
    SCRIPT,
    run,
    summary_in,
    table_in,
)
from tests.support.studies import TABLE1

SPACE = "#figure-space"
ACTORS = f"{SPACE} .stage .actor"


@pytest.fixture
def visit(browser):
    """Opens a report. Any console message, script error, request or run of a user's text fails the test."""
    problems, pages = [], []

    def visit(out, width=1100, motion="reduce"):
        page = browser.new_page(viewport={"width": width, "height": 900}, reduced_motion=motion, offline=True)
        address = (out / "report.html").as_uri()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url == address or problems.append(request.url))
        page.goto(address)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        assert page.evaluate("window.ran") is None
        page.close()
    assert problems == []


def saved(page, block, button):
    with page.expect_download() as download:
        page.locator(block).get_by_role("button", name=button).click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def test_the_slider_shows_each_wave(visit, awkward):
    page, seen = visit(awkward), set()
    page.locator("[name=wave]").focus()
    for wave in summary_in(awkward)["data"]["waves"]:
        assert page.locator(f"{SPACE} output").text_content() == f"Wave {wave['wave']}"
        assert page.locator(ACTORS).count() == wave["actors"]
        for level, holders in wave["levels"][COVARIATE].items():
            assert f"{level} ({holders})" in page.locator(f"{SPACE} .stage").text_content()
        ties = page.locator(f"{SPACE} .stage .ties").get_attribute("d")
        assert wave["ties"] / 2 <= ties.count("L") <= wave["ties"]
        seen.add(ties)
        page.keyboard.press("ArrowRight")
    assert len(seen) == 3


def test_actors_glide_to_where_they_belong(visit, awkward):
    still, moving = visit(awkward), visit(awkward, motion="no-preference")
    for page in (still, moving):
        page.locator("[name=wave]").fill("2")
    ties = still.locator(f"{SPACE} .stage .ties").get_attribute("d")
    moving.locator(f'{SPACE} .stage .ties[d="{ties}"]').wait_for(state="attached")


def test_pointing_at_an_actor_names_it(visit, awkward):
    page = visit(awkward)
    names = page.locator("[name=actor] option").all_text_contents()
    for name in (SCRIPT, IMAGE, FORMULA, "007"):
        page.select_option("[name=actor]", index=names.index(name))
        page.locator(f"{SPACE} .stage").scroll_into_view_if_needed()
        ring = page.locator(f"{SPACE} .focus").bounding_box()
        page.select_option("[name=actor]", index=0)
        page.mouse.move(0, 0)
        assert page.locator(".tooltip").first.is_hidden()
        page.mouse.move(ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
        lines = page.locator(f"{SPACE} .tooltip div").all_text_contents()
        assert lines[0] == name
        assert lines[1].startswith(f"{COVARIATE}: ")
        assert lines[-1].startswith("Mass: ")
        page.mouse.move(0, 0)


def test_names_stay_text_all_over_the_page(visit, awkward):
    page = visit(awkward)
    page.locator(f"{SPACE} [name=names]").check()
    assert FORMULA in page.locator(f"{SPACE} .stage text").all_text_contents()
    assert COVARIATE in page.title()
    assert SCRIPT in page.locator("#answer").inner_text()
    assert f"{COVARIATE} = <script>" in page.locator("#table-data_waves").inner_text()
    assert page.locator("img, i, main script:not([type])").count() == 0
    assert page.evaluate("new Set([...document.querySelectorAll('[id]')].map(node => node.id)).size") == (
        page.locator("[id]").count()
    )


def test_other_axes_can_be_chosen(visit, awkward):
    page = visit(awkward)
    before = page.locator(ACTORS).first.get_attribute("d")
    shares = json.loads(page.locator(f"{SPACE} script").text_content())["groups"][0]["shares"]
    for part in (".stage .share", ".note:not(.hint)"):
        assert f"holds {shares[0] + shares[1]:.0%}" in page.locator(f"{SPACE} {part}").last.text_content()
    page.locator(f"{SPACE} [name=up]").select_option("2")
    assert f"holds {shares[0] + shares[2]:.0%}" in page.locator(f"{SPACE} .stage .share").text_content()
    assert page.locator(ACTORS).first.get_attribute("d") != before


def test_tables_and_figures_can_be_saved(visit, awkward):
    page = visit(awkward)
    for button, file in (("CSV", "fit_parameters.csv"), ("LaTeX", "fit_parameters.tex")):
        assert saved(page, "#table-fit_parameters", button) == (
            file,
            (awkward / "tables" / file).read_bytes(),
        )
    for block, text in (("#figure-fit_forces", "Basic drift"), (SPACE, "Wave ")):
        file, content = saved(page, block, "SVG")
        root = ElementTree.fromstring(content)
        assert file.endswith(".svg")
        assert root.tag == "{http://www.w3.org/2000/svg}svg"
        assert text in "".join(root.itertext())


def test_print_has_every_wave_and_no_controls(visit, awkward):
    page = visit(awkward, width=680)
    page.emulate_media(media="print")
    page.locator(f"{SPACE} .sheets svg").first.wait_for()
    assert page.locator(f"{SPACE} .sheets svg:visible").count() == 3
    assert page.locator("button:visible, input:visible, nav:visible").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_a_phone_needs_no_sideways_scrolling_and_stacks_the_panels(visit, awkward):
    page = visit(awkward, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    panels = page.locator("#figure-bootstrap_distributions .parts svg:visible")
    assert panels.count() == len(summary_in(awkward)["bootstrap"]["parameters"]) + 1  # and the legend
    assert panels.first.bounding_box()["width"] > 250


def test_a_simulated_line_is_drawn_and_a_saved_figure_keeps_its_caution(visit, tmp_path):
    overrides = {"simulation.replicates": 30, "model.dimensions": 1, "parameters.atomic_drift": 0}
    page = visit(run(TABLE1, tmp_path, overrides))
    assert page.locator(ACTORS).count() == 50
    assert "simulated" in page.locator(SPACE).inner_text()
    _, content = saved(page, "#figure-simulation_errors", "SVG")
    assert "lie on a boundary" in " ".join(ElementTree.fromstring(content).itertext())


def test_a_joint_fit_shows_its_uncertainty_its_chains_and_that_it_did_not_converge(visit, awkward, tmp_path):
    study = awkward.parent / "joint.toml"
    tables = AWKWARD_STUDY.partition("[bootstrap]")[0]
    study.write_text(f'{tables}[fit]\nmethod = "joint"\nchains = 2\nwarmup = 20\nmax_sweeps = 100\n')
    out = run(study, tmp_path)
    page = visit(out)
    assert "not converge" in page.locator(".alerts li").first.inner_text()
    assert "not converge" in page.locator(f"{SPACE} .caution").inner_text()
    assert page.locator("#section-chains figure").count() > 0
    assert page.locator(f"{SPACE} .halo").count() == 0
    page.locator("[name=uncertainty]").check()
    assert page.locator(f"{SPACE} .halo").count() == page.locator(ACTORS).count() == 30
    first, second = (float(row["estimate"]) for row in table_in(out, "fit_parameters")[2:4])
    (contrast,) = table_in(out, "fit_contrasts")
    assert float(contrast["difference"]) == pytest.approx(second - first)


def test_the_page_opens_with_selection_and_influence_and_their_figure(visit, classes):
    page = visit(classes)
    first = page.locator(".answers > div").first
    assert first.locator("dt").inner_text() == "Selection and influence"
    selection, influence, chances, doubt = first.locator("dd > p").all_inner_texts()[:4]
    assert (selection[:10], influence[:10]) == ("Selection:", "Influence:")
    assert COVARIATE in influence
    found = summary_in(classes)["fit"]["chances"][COVARIATE]["1"]
    assert f"is {found['friends_unlike']['estimate']:.0%} (" in chances
    assert "hidden common cause" in doubt
    assert first.locator("figcaption").inner_text().startswith("Figure 1.")
    assert "in chances" in "".join(
        ElementTree.fromstring(saved(page, "#figure-effects", "SVG")[1]).itertext()
    )
    assert visit(classes, width=360).evaluate("document.documentElement.scrollWidth") <= 360


def test_each_group_can_be_chosen_and_its_name_stays_text(visit, classes):
    page = visit(classes)
    names = page.locator(f"{SPACE} [name=group] option").all_text_contents()
    assert sorted(names) == sorted(GROUPS)
    assert page.locator("#table-groups tbody th").all_inner_texts() == names
    page.locator("[name=wave]").fill("1")
    for index, name in enumerate(names):
        page.select_option("[name=actor]", index=3)
        page.select_option(f"{SPACE} [name=group]", index=index)
        size = 14 + 2 * GROUPS.index(name)
        assert page.locator(ACTORS).count() == page.locator("[name=actor] option").count() - 1 == size
        assert f"Group {name[:8]}" in page.locator(f"{SPACE} .stage").text_content()
        assert page.locator(f"{SPACE} .focus").count() == 0
    page.select_option(f"{SPACE} [name=group]", label="late")
    page.locator("[name=wave]").fill("0")
    assert "Nobody was here" in page.locator(f"{SPACE} .stage").text_content()
    assert page.locator("img, i, main script:not([type])").count() == 0
