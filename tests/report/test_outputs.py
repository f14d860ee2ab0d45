import csv
import re
import shutil

import numpy as np
import pytest

from stepp_flow.report.outputs import write_outputs
from stepp_flow.storage.folder import Folder
from tests.support.reports import COVARIATE, FORMULA, run, summary_in, table_in, text_in
from tests.support.studies import TABLE1


@pytest.fixture
def copy(awkward, tmp_path):
    return shutil.copytree(awkward, tmp_path / "out")


def files_in(out):
    return {
        path.name: path.read_bytes() for path in [*out.glob("*.*"), *out.glob("tables/*")] if path.is_file()
    }


def test_the_summary_has_each_stage_and_the_tables_agree_with_it(awkward):
    summary = summary_in(awkward)
    assert list(summary) == ["format", "warnings", "data", "fit", "bootstrap", "interventions"]
    assert not any("partial" in warning for warning in summary["warnings"])
    for stage, keys in (
        ("fit", ("estimate", "se", "lower", "upper")),
        ("bootstrap", ("se", "bias", "lower")),
    ):
        rows = table_in(awkward, f"{stage}_parameters")
        assert len(rows) == 5
        for row in rows:
            expected = summary[stage]["parameters"][row["parameter"].removeprefix("'")]
            assert [float(row[key]) for key in keys] == [expected[key] for key in keys]
    waves = table_in(awkward, "data_waves")
    assert [int(row["ties"]) for row in waves] == [wave["ties"] for wave in summary["data"]["waves"]]


def test_the_forces_shares_add_up_to_tau(awkward):
    *forces, total = table_in(awkward, "fit_shares")
    assert len(forces) == 4
    assert float(total["estimate"]) == pytest.approx(sum(float(row["estimate"]) for row in forces))
    for row in forces:
        assert float(row["share"]) * float(total["estimate"]) == pytest.approx(float(row["estimate"]))


def test_masses_migration_and_differential_forces_are_shown(awkward):
    fit, data = summary_in(awkward)["fit"], Folder(awkward).store.read("data")
    heaviest = [float(row["heaviest"]) for row in table_in(awkward, "data_masses")]
    assert heaviest == np.nanmax(data["mass"], axis=1).tolist()
    assert float(table_in(awkward, "data_migration")[0]["estimate"]) == fit["migration"]["leave"] > 0
    (test,) = table_in(awkward, "fit_differences")
    expected = fit["parameters"][f"{COVARIATE}.homophilous_attraction.{FORMULA}"]["difference_p_value"]
    assert float(test["p_value"]) == expected


def test_terms_chances_and_groups_agree_with_the_summary(classes):
    fit = summary_in(classes)["fit"]
    rows = table_in(classes, "fit_ties") + table_in(classes, "fit_levels")
    assert len(rows) == len(fit["parameters"]) - 3  # the forces
    for row in rows:
        expected = fit["parameters"][row["parameter"].removeprefix("'")]
        assert np.log(float(row["odds_ratio"])) == pytest.approx(expected["estimate"])
    for row, found in zip(
        table_in(classes, "effects_chances"), fit["chances"][COVARIATE].values(), strict=True
    ):
        assert float(row["friends_unlike_upper"]) == found["friends_unlike"]["upper"]
    assert "ties.group_sd" in [row["parameter"] for row in table_in(classes, "fit_background")]
    late = table_in(classes, "groups")[-1]
    assert (late["group"], late["actors"], late["waves"]) == ("late", "20", "2")


def test_the_papers_model_says_what_it_cannot_separate(awkward, classes):
    assert "does not separate selection" in text_in(awkward, "answer")
    assert "does not separate" not in text_in(classes, "answer")


def test_no_cell_of_any_csv_file_is_a_formula_and_headings_are_distinct(awkward, classes):
    cells = []
    for path in [*awkward.glob("tables/*.csv"), *classes.glob("tables/*.csv")]:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))
        assert len(set(rows[0]) - {""}) == len(rows[0]), path.name
        assert path.with_suffix(".tex").exists()
        cells += [cell for row in rows for cell in row]
    assert f"'{COVARIATE} = {FORMULA}" in cells
    assert [cell for cell in cells if re.match(r"\s*[=+@]|-(?![\d.e+-]+$)", cell)] == []


@pytest.mark.parametrize(
    ("study", "told"), [("awkward", "100 data sets"), ("classes", "Each of the 4 groups")]
)
def test_every_citation_is_in_the_references(request, study, told):
    methods, _, references = text_in(request.getfixturevalue(study), "methods").partition(" References ")
    cited = re.findall(r"\((\w+)(?: & \w+| et al\.)?, (\d{4})\)", methods)
    assert len(cited) >= 3
    assert all(re.search(rf"{author}, [^(]*\({year}\)", references) for author, year in cited)
    assert len(set(cited)) == len(re.findall(r"\(\d{4}\)\.", references))
    assert "3 dimensions" in methods
    assert told in methods


def test_the_page_refers_to_nothing_outside_itself(awkward):
    page = (awkward / "report.html").read_text(encoding="utf-8")
    assert "default-src 'none'" in page
    assert set(re.findall(r'(?:href="|src="|url\()(#|data:|[^#])', page)) == {"#", "data:"}


def test_a_rebuilt_report_is_the_same_and_drops_only_its_own_old_tables(copy):
    before, tables = files_in(copy), copy / "tables"
    latex = (tables / "fit_shares.tex").read_text()
    (tables / "gone.tex").write_text(latex.replace("fit_shares", "gone"))
    (tables / "gone.csv").write_text("old")
    (tables / "mine.tex").write_text(latex)
    outputs = write_outputs(Folder(copy))
    assert files_in(copy) == before | {"mine.tex": latex.encode()}
    assert outputs.summary == summary_in(copy)
    assert {f"{table.name}.csv" for table in outputs.tables} == {
        name for name in before if name.endswith("csv")
    }


@pytest.mark.parametrize("lost", ["bootstrap/status/*[0-9]", "bootstrap/zarr.json"])
def test_a_store_that_lacks_replicates_is_called_partial(copy, lost):
    for path in (copy / "study.zarr").glob(lost):
        path.unlink()
    write_outputs(Folder(copy))
    assert summary_in(copy)["warnings"][0].startswith("These results are partial: [bootstrap]")
    assert text_in(copy, "answer").startswith("These results are partial")
    assert not (copy / "tables" / "bootstrap_parameters.csv").exists()
    assert all("partial" not in row["caution"] for row in table_in(copy, "fit_parameters"))


def test_an_unfinished_stages_tables_say_so(copy):
    Folder(copy).store.update_attrs(finished=["data", "fit", "interventions"])
    write_outputs(Folder(copy))
    assert all("partial" in row["caution"] for row in table_in(copy, "bootstrap_parameters"))


def test_a_store_with_no_result_yet_gives_a_page(copy):
    store = Folder(copy).store
    for group in store.groups():
        store.files.clear(group)
    assert list(write_outputs(Folder(copy)).summary) == ["format", "warnings"]
    assert "There are none yet" in text_in(copy, "answer")


def test_a_fit_that_did_not_converge_says_so_first_and_gives_no_answer(copy):
    assert "evidence that" in text_in(copy, "answer")
    store = Folder(copy).store
    warnings = ["Something lesser.", "The search did not converge."]
    store.write("fit", store.read("fit").assign(converged=False).assign_attrs(warnings=warnings))
    store.update_attrs(finished=["data", "fit"])
    assert write_outputs(Folder(copy)).summary["warnings"][0] == warnings[1]
    assert text_in(copy, "answer").startswith(warnings[1])
    assert "evidence that" not in text_in(copy, "answer")
    assert "did not converge" in text_in(copy, "methods")


def test_a_grid_has_each_measure_with_its_error_and_few_warnings(tmp_path):
    grid = {"population.actors": [10, 40], "simulation.steps": [1, 4], "parameters.atomic_drift": [0, 0.1]}
    run(
        TABLE1,
        tmp_path,
        {"simulation.replicates": 40, "simulation.keep_states": False, "simulation.grid": grid},
    )
    summary, rows = summary_in(tmp_path), table_in(tmp_path, "simulation_performance")
    conditions = {tuple(map(str, c["settings"].values())): c for c in summary["simulation"]["conditions"]}
    assert len(rows) == 8 * 5
    for measure in ("bias", "sd", "mean_se", "rmse", "coverage", "power"):
        assert f'id="figure-simulation_{measure}"' in (tmp_path / "report.html").read_text(encoding="utf-8")
        for row in rows:
            found = conditions[tuple(row[key] for key in grid)]["parameters"][row["parameter"]]
            assert [float(row[measure + end]) for end in ("", "_mcse")] == [
                found[measure],
                found[f"{measure}_mcse"],
            ]
            assert ("boundary" in row["caution"]) == (found["on_boundary"] > 0.05)
    assert all(condition["warnings"] for condition in conditions.values())
    assert len(summary["warnings"]) < 4
    assert any("8 of 8 conditions" in warning for warning in summary["warnings"])
    assert "To detect" in text_in(tmp_path, "answer")
    assert "A simulated group" in text_in(tmp_path, "section-space")


def test_a_simulation_without_a_fit_shows_the_levels(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        "[population]\nactors = 20\nshares = { drinks = { no = 0.9, yes = 0.1 } }\n"
        '[model]\natomic_drift = false\ncovariates.drinks.levels = ["no", "yes"]\n'
        "[parameters]\nbasic_drift = 1\ndrinks.persistence = 0\n[simulation]\nreplicates = 5\nsteps = 1\n"
    )
    out = run(study, tmp_path / "out")
    shares = [float(row["share"]) for row in table_in(out, "simulation_levels")]
    assert shares == pytest.approx([0.9, 0.1, 0.1, 0.9])
    assert "drinks = yes: its mean share goes from 10.0% in wave 1 to 90.0% in wave 2" in text_in(
        out, "answer"
    )
