"""The report as a reader meets it, in Chromium."""

import io
import shutil
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from stepp_flow.report.outputs import write_outputs
from stepp_flow.storage.folder import Folder
from tests.support.reports import (
    AWKWARD_STUDY,
    COVARIATE,
    FORMULA,
    SCRIPT,
    run,
    saved,
    summary_in,
    table_in,
)
from tests.support.studies import TABLE1

SPACE = "#figure-space"
ACTORS = f"{SPACE} .stage .actor"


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


def test_tables_and_figures_can_be_saved(visit, awkward):
    page = visit(awkward)
    for button, file in (
        ("CSV", "fit_parameters.csv"),
        ("LaTeX", "fit_parameters.tex"),
        ("Word", "fit_parameters.docx"),
    ):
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
        picture = imread(io.BytesIO(saved(page, block, "PNG")[1]))
        assert picture.shape[1] > 1500
        assert 0.01 < (picture < 0.9).mean() < 0.5


def test_print_has_every_wave_and_no_controls(visit, awkward):
    page = visit(awkward, width=680, unfolded=False)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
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
    assert page.locator(".alerts").bounding_box()["y"] < page.locator(".answers").bounding_box()["y"]
    assert "evidence that" not in page.locator("#answer").inner_text()
    table = page.locator("#results .table")
    assert table.locator("tbody .mark").count() == table.locator("tbody tr").count() > 0
    assert "not converge" in table.locator(".caution").inner_text()
    assert b"not converge" in saved(page, "#results .table", "LaTeX")[1]
    assert (
        b"not converge"
        in " ".join(ElementTree.fromstring(saved(page, "#figure-fit_forces", "SVG")[1]).itertext()).encode()
    )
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
    assert page.locator("#figure-effects figcaption").inner_text().startswith("Figure 1.")
    assert "in chances" in "".join(
        ElementTree.fromstring(saved(page, "#figure-effects", "SVG")[1]).itertext()
    )
    assert visit(classes, width=360).evaluate("document.documentElement.scrollWidth") <= 360


def test_what_goes_into_a_paper_comes_first_and_the_rest_is_folded(visit, classes):
    page = visit(classes, unfolded=False)
    assert "minors" in page.locator("header").inner_text()
    assert page.locator("figcaption:visible").all_inner_texts() == [
        "Table 1. Estimates of the model",
        "Figure 1. Selection and influence",
    ]
    estimates = summary_in(classes)["fit"]["parameters"]
    assert page.locator("#results tbody th").count() >= len(estimates)
    assert page.locator(".methods").first.is_visible()
    page.locator(".answers").get_by_role("link", name="The data").click()
    assert page.locator("#table-data_tie_changes").is_visible()
    assert page.locator("#table-fit_ties").is_hidden()


def test_a_phone_keeps_all_that_names_a_row_in_view(visit, classes):
    table = visit(classes, width=360).locator("#table-effects_chances")
    assert table.locator(".scroll").evaluate("box => (box.scrollLeft = 1000, box.scrollLeft)") > 50
    for cell, row in zip(table.locator("tbody th").all(), table_in(classes, "effects_chances"), strict=True):
        assert 0 <= cell.bounding_box()["x"] < 30
        assert cell.evaluate("cell => getComputedStyle(cell, '::after').content") == f'"{row["level"]}"'


def test_a_partial_run_says_so_first_and_in_all_that_is_saved(visit, awkward, tmp_path):
    folder = Folder(shutil.copytree(awkward, tmp_path / "out"))
    for stage in ("bootstrap", "interventions"):
        folder.store.files.clear(stage)
    folder.store.update_attrs(finished=["data"])
    write_outputs(folder)
    page = visit(tmp_path / "out", width=360, unfolded=False)
    assert page.locator(".alerts").inner_text().startswith("These results are partial: [fit], [bootstrap]")
    assert page.locator("#section-fit summary").first.inner_text().endswith("(partial)")
    assert page.locator("#results .caution:visible", has_text="partial run").count() == 2
    assert b"partial run" in saved(page, "#results .table", "CSV")[1]
    assert b"partial run" in saved(page, "#figure-fit_forces", "SVG")[1]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
