import pytest

from stepp_flow.examples.simulate import simulated_files
from stepp_flow.pipeline.examples import example_names
from tests.support.commands import example, stepp
from tests.support.reports import run, summary_in, table_in, text_in
from tests.support.studies import EXAMPLES


@pytest.mark.parametrize("name", example_names())
def test_an_example_can_be_written_twice_and_passes_its_check(tmp_path, name):
    example(name, tmp_path)
    assert stepp("check", example(name, tmp_path)).exit_code == 0
    assert name in stepp("example", "--help").stdout


def test_an_edited_file_is_not_overwritten(tmp_path):
    study = example("table1", tmp_path, "# mine\n")
    assert stepp("example", "table1", tmp_path).exit_code == 2
    assert study.read_text().endswith("# mine\n")


def test_the_data_are_what_their_script_simulates():
    for path, text in simulated_files().items():
        assert (EXAMPLES / path).read_text() == text, "run python -m stepp_flow.examples.simulate"


def test_short_chains_find_selection_and_influence_in_the_school_and_show_every_parameter(tmp_path):
    chains = {"chains": 2, "warmup": 50, "max_sweeps": 100}
    overrides = {"fit": chains, "goodness_of_fit": None, "interventions": None}
    out = run(EXAMPLES / "school" / "study.toml", tmp_path, overrides)
    fit = summary_in(out)["fit"]
    found = {name: total["lower"] > 0 for name, total in fit["effects"]["drinks"].items()}
    assert found == {"selection": True, "influence": True, "influence_unadjusted": True}
    starting = fit["chances"]["drinks"]["no"]
    assert starting["friends_alike"]["upper"] < starting["friends_unlike"]["lower"]
    assert "; did not converge). Influence, drinks:" in text_in(out, "answer")
    rows = table_in(out, "chains_diagnostics")
    labels = [row["parameter"] for row in rows]
    assert len(labels) == len(fit["parameters"]) + len(fit["background"])
    chains_section = text_in(out, "section-chains")
    worst = sorted(rows, key=lambda row: float(row["ess"]))[:6]
    for place, row in enumerate(
        rows
    ):  # the table, a parameter's prior, and a trace of those that mixed worst
        assert chains_section.count(row["parameter"]) >= 1 + (place < len(fit["parameters"])) + (row in worst)
