"""Results show, plot, save and report themselves, and are the same as a study's."""

import html
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stepp_flow as stepp
from tests.support import schools
from tests.support.commands import contents, example
from tests.support.commands import stepp as command
from tests.support.reports import COVARIATE, SCRIPT, run_awkward_study, summary_in, table_in, text_in
from tests.support.worlds import TABLE1_MODEL, TABLE1_POPULATION, TABLE1_TRUTH

EVERYONE = {"name": "everyone", "target": "all", "set": {"drinks": "no"}}
EFFECTS = {"outcome": {"drinks": "yes"}, "steps": 2, "replicates": 20}
STAGES = {
    "bootstrap.replicates": 100,
    "goodness_of_fit.replicates": 20,
    "interventions": EFFECTS | {"scenarios": [EVERYONE]},
    "model.covariates.drinks.persistence": "shared",
}
KINDS = [
    *("fit", "bootstrap", "goodness_of_fit", "comparison", "interventions"),
    *("joint", "joint_goodness", "recovery", "forecast", "synthetic_effects", "terms_and_groups"),
]


def from_fit(fit):
    errors = stepp.bootstrap(fit, replicates=100)
    return {
        "bootstrap": errors,
        "goodness_of_fit": stepp.goodness_of_fit(fit, replicates=20),
        "comparison": stepp.compare_models(fit, neighbors=[3, 5, 8]),
        "interventions": stepp.compare_interventions(fit, [EVERYONE], bootstrap=errors, **EFFECTS),
    }


@pytest.fixture(scope="module")
def results(fit, joint_fit):
    given = {"model": TABLE1_MODEL, "parameters": TABLE1_TRUTH, "start": TABLE1_POPULATION}
    return from_fit(fit) | {
        "fit": fit,
        "joint": joint_fit,
        "terms_and_groups": stepp.fit(schools.MODEL, schools.school(groups=2)),
        "joint_goodness": stepp.goodness_of_fit(joint_fit, replicates=5),
        "recovery": stepp.simulate(**given, replicates=20, fit="observed"),
        "forecast": stepp.simulate(
            **given | {"start": fit}, replicates=5, network=stepp.Network(intercept=0)
        ),
        "synthetic_effects": stepp.compare_interventions(scenarios=[EVERYONE], **given, **EFFECTS),
    }


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return stepp.run_study(
        example("positions", folder), folder / "out", overrides=STAGES, progress=False
    ), folder


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_is_saved_whole_and_shows_itself_when_loaded(results, kind, tmp_path):
    results[kind].to_netcdf(tmp_path / "saved.nc")
    loaded = stepp.load(tmp_path / "saved.nc")
    xr.testing.assert_identical(loaded, results[kind])
    pd.testing.assert_frame_equal(loaded.table(), results[kind].table())
    assert len(loaded.table())
    with xr.open_dataset(tmp_path / "saved.nc") as plain:
        assert set(plain) == set(loaded)
    shown = html.unescape(loaded._repr_html_().partition("All arrays")[0])
    assert "<table" in shown
    assert ("Warning:" in shown) >= bool(loaded.attrs["warnings"])
    assert [path.name for path in tmp_path.iterdir()] == ["saved.nc"]


def test_results_one_by_one_give_the_report_of_the_study(results, study, tmp_path):
    written = stepp.write_report([results[kind] for kind in KINDS[4::-1]], tmp_path)
    expected = summary_in(study[1] / "out")
    assert written.summary == summary_in(tmp_path)
    assert set(written.summary.pop("warnings")) == set(expected.pop("warnings"))
    assert written.summary == expected
    tables = contents(study[1] / "out" / "tables")
    of_results = {path: table for path, table in tables.items() if path.stem != "data_files"}
    assert contents(tmp_path / "tables") == of_results
    assert "study.zarr" not in text_in(tmp_path)


@pytest.mark.parametrize(
    "kind", ["joint_goodness", "recovery", "forecast", "synthetic_effects", "terms_and_groups"]
)
def test_any_result_has_a_report_that_is_not_partial(results, kind, tmp_path):
    assert "<iframe" in stepp.write_report(results[kind], tmp_path)._repr_html_()
    assert "partial" not in text_in(tmp_path)
    assert ("did not converge" in text_in(tmp_path)) == (kind == "joint_goodness")


def test_the_report_gives_each_seed(fit, tmp_path):
    stepp.write_report(stepp.bootstrap(fit, replicates=5, seed=7), tmp_path)
    assert "seed 1 for the fit and 7 for the bootstrap" in text_in(tmp_path)


def test_tables_and_figures_are_the_reports(fit, study):
    out = study[1] / "out"
    assert fit.table("fit_shares")["share"].tolist() == [
        float(r["share"]) for r in table_in(out, "fit_shares")
    ]
    assert fit.plot("fit_forces").block.svg in (out / "report.html").read_text()
    assert "<iframe" in fit.plot("space")._repr_html_()
    assert callable(fit.plot.scatter)


def test_a_saved_figure_takes_its_caution_along(joint_fit, tmp_path):
    picture = joint_fit.plot("fit_forces")
    for ending, start in (("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")):
        picture.savefig(tmp_path / f"forces.{ending}")
        assert (tmp_path / f"forces.{ending}").read_bytes().startswith(start)
    assert (tmp_path / "forces.svg").read_text().count("carry a caution") == 1
    assert "carry a caution" in picture._repr_html_()


def test_what_a_study_returns_can_be_passed_on(results, study):
    tree = study[0]
    for kind, found in from_fit(tree).items():
        xr.testing.assert_equal(found, results[kind])
    xr.testing.assert_equal(stepp.bootstrap(tree["fit"], replicates=100), results["bootstrap"])
    xr.testing.assert_equal(stepp.fit(TABLE1_MODEL, tree), results["fit"])
    effects = stepp.compare_interventions(tree["fit"], [EVERYONE], bootstrap=tree["bootstrap"], **EFFECTS)
    xr.testing.assert_equal(effects, results["interventions"])
    assert stepp.log_likelihood(TABLE1_MODEL, TABLE1_TRUTH, tree["data"]) < float(
        tree["fit"]["log_likelihood"]
    )


def test_a_studys_results_show_save_and_load_themselves(study, tmp_path):
    tree, folder = study
    assert "bootstrap" in tree._repr_html_().partition("All arrays")[0]
    assert tree["interventions"].plot().block.name.startswith("interventions")
    tree.to_netcdf(tmp_path / "all.nc")
    assert stepp.write_report(stepp.load(tmp_path / "all.nc"), tmp_path).summary == summary_in(folder / "out")
    tree["goodness_of_fit"].to_netcdf(tmp_path / "part.nc")
    pd.testing.assert_frame_equal(stepp.load(tmp_path / "part.nc").table(), tree["goodness_of_fit"].table())
    assert stepp.load(folder / "out")["fit"].table().equals(tree["fit"].table())


def test_the_commands_have_functions(study):
    tree, folder = study
    assert str(stepp.check(folder / "study.toml")).startswith(
        command("check", folder / "study.toml").stdout.strip()
    )
    assert str(stepp.status(folder / "out")) == command("status", folder / "out").stdout.strip()
    assert stepp.status(folder / "out").summary["replicates"]["bootstrap"]["finished"] == 100
    before = contents(folder / "out")
    (folder / "out" / "report.html").unlink()
    assert stepp.write_report(tree).path == str(folder / "out" / "report.html")
    assert contents(folder / "out") == before


def test_users_text_stays_text(tmp_path):
    tree = stepp.load(run_awkward_study(tmp_path))
    for shown in (
        tree._repr_html_(),
        tree["interventions"].plot()._repr_html_(),
        tree.plot("space")._repr_html_(),
    ):
        assert SCRIPT not in shown
        assert COVARIATE not in shown
    assert html.escape(SCRIPT) in tree._repr_html_()


def test_a_part_of_a_result_is_a_dataset_that_can_be_saved(results, tmp_path):
    for part in (results["fit"][["estimate"]], results["forecast"].isel(replicate=0)):
        assert "<table" in part._repr_html_() or "xarray" in part._repr_html_()
        part.to_netcdf(tmp_path / "part.nc")
        xr.testing.assert_identical(stepp.load(tmp_path / "part.nc"), part)
    assert pickle.loads(pickle.dumps(results["comparison"])).table().equals(results["comparison"].table())


@pytest.mark.parametrize(
    "levels", [range(1, 4), np.arange(1, 4), pd.Series([1, 2, 3, 1]).unique(), pd.Index([1, 2, 3])]
)
def test_arrays_and_ranges_stand_for_lists(levels):
    assert stepp.Covariate(levels) == stepp.Covariate([1, 2, 3])


def test_mistakes_name_the_remedy(results, study, tmp_path):
    fit, out = results["fit"], study[1] / "out"
    (tmp_path / "text.nc").write_text("no netCDF")
    for call, remedy in [
        (lambda: stepp.fit(fit, TABLE1_MODEL), "fit(model, panel)"),
        (lambda: stepp.run_study(fit, tmp_path), "write_report"),
        (lambda: results["joint"].to_dataframe(), ".table()"),
        (lambda: fit.plot("forces"), "fit_forces"),
        (lambda: fit.plot("space").savefig(tmp_path / "space.pdf"), "Save as SVG"),
        (lambda: results["bootstrap"].isel(parameter=0).plot(), "before selecting"),
        (lambda: stepp.write_report(fit), "name a folder"),
        (lambda: stepp.write_report(fit, out), "Name another folder"),
        (lambda: stepp.write_report([fit, results["joint"]], tmp_path), "a report for each"),
        (lambda: stepp.write_report([results["bootstrap"]] * 2, tmp_path), "a report for each"),
        (lambda: stepp.load(tmp_path / "text.nc"), "to_netcdf"),
        (lambda: stepp.load(tmp_path / "absent.nc"), "does not exist"),
    ]:
        with pytest.raises(stepp.InputError, match=re.escape(remedy)):
            call()
