"""Every Python and R example in the manual runs."""

import json
import shutil
import sys

import pytest

from stepp_flow import run_study
from tests.support.commands import environment, example, finished
from tests.support.manual import PAGES, ROOT, code_blocks, name_of, pages_with
from tests.support.skipping import need

SHORT_CHAINS = {"chains": 2, "warmup": 20, "max_sweeps": 20}
# Simulated stand-ins for the objects that library(RSiena) provides, with its codes for gaps.
RSIENA_OBJECTS = """
set.seed(1)
near <- as.matrix(dist(matrix(rnorm(100, sd = 2), 50)))
wave <- function() { ties <- 1 * (matrix(runif(2500), 50) < plogis(-near)); diag(ties) <- 0; unname(ties) }
s501 <- wave(); s502 <- wave(); s503 <- wave()
s502[7, ] <- NA; s503[9, ] <- 10; s503[, 9] <- 10
s50a <- matrix(sample(5, 150, replace = TRUE), 50, dimnames = list(NULL, c("V1", "V2", "V3")))
"""
R_CHECKS = """
stopifnot(results$data$waves$ties == apply(friendship == 1, 3, sum, na.rm = TRUE))
stopifnot(results$data$waves$nonrespondents == c(0, 1, 0), results$data$waves$actors == c(50, 50, 49))
stopifnot(results$data$waves$levels$alcohol[["3"]][1] == sum(alcohol[, 1] == 3))
stopifnot(all.equal(estimates[parameters$parameter, "estimate"], parameters$estimate))
stopifnot("alcohol.influence" %in% rownames(estimates), !results$fit$converged)
"""


@pytest.fixture(scope="module")
def finished_runs(tmp_path_factory):
    """Folders of runs, by the group of the store that an example reads."""
    folder = tmp_path_factory.mktemp("runs")
    joint = {"fit": SHORT_CHAINS, "goodness_of_fit": None, "interventions": None}
    for name, overrides in (("paper", joint), ("table1", {"simulation.replicates": 10})):
        run_study(
            example(name, folder / name), folder / name / "results", overrides=overrides, progress=False
        )
    return {"posterior": folder / "paper" / "results", "simulation/0": folder / "table1" / "results"}


@pytest.mark.parametrize("page", pages_with("python"), ids=name_of)
def test_python_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in code_blocks(page, "python"):
        if "results/study.zarr" in code:
            runs = request.getfixturevalue("finished_runs")
            shutil.copytree(
                runs["posterior" if "posterior" in code else "simulation/0"], tmp_path / "results"
            )
        if page == PAGES[0]:
            example("school", tmp_path)
            code = code.replace("seed=1", f"seed=1, **{SHORT_CHAINS}")
        if "__main__" in code:  # it starts workers, so it is a script of its own
            (tmp_path / "script.py").write_text(code)
            result = finished([sys.executable, "script.py"], environment(tmp_path / "prefect"))
            assert result.returncode == 0, result.stderr
        else:
            exec(compile(code, page.name, "exec"), namespace)
    assert len(namespace) > 1
    if page == PAGES[0]:
        assert namespace["fit"].attrs["method"] == "joint"


def test_the_page_for_r_runs_in_r(tmp_path):
    need(shutil.which("Rscript"), "R on the PATH")
    need(finished(["Rscript", "-e", "library(jsonlite)"], None).returncode == 0, "R's package jsonlite")
    short = "".join(f"\n{key} = {json.dumps(value)}" for key, value in SHORT_CHAINS.items())
    code = "".join(code_blocks(ROOT / "docs" / "how-to" / "r.md", "r")).replace("[fit]", f"[fit]{short}")
    (tmp_path / "page.R").write_text(RSIENA_OBJECTS + code + R_CHECKS)
    result = finished(["Rscript", "--vanilla", "page.R"], environment(tmp_path / "prefect"), cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (tmp_path / "results" / "report.html").exists()
