"""Studies to write reports of, and ways to read what was written."""

import csv
import html
import json
import re

import numpy as np
import pandas as pd

from stepp_flow import fit, run_study, write_report
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.groups import join_groups
from stepp_flow.simulation.spec import MassDistribution, Migration, Network, Population
from stepp_flow.stages.simulation import simulate
from tests.support.schools import MODEL, TRUTH, school

SCRIPT = "</script><script>window.ran = 1</script>"
IMAGE = "<img src=x onerror='window.ran = 1'>"
FORMULA = "=SUM(A1)"
COVARIATE = "=1+1 <b>$x^$"
LEVELS = [FORMULA, "<script>"]
GROUPS = [SCRIPT, IMAGE, FORMULA, "late"]
WAVES = ["=autumn", "<i>winter", "spring"]

AWKWARD_STUDY = f"""
[data]
actors = "actors.csv"
ties = "ties.csv"
[model]
dimensions = 3
mass = "mass"
[model.covariates."{COVARIATE}"]
levels = {json.dumps(LEVELS)}
homophily = "attraction"
differential = true
[bootstrap]
replicates = 100
[interventions]
outcome = {{ "{COVARIATE}" = "{FORMULA}" }}
steps = 2
replicates = 20
[[interventions.scenarios]]
name = "@{SCRIPT}"
target = "central"
count = 3
set = {{ "{COVARIATE}" = "<script>" }}
"""


def run_awkward_study(folder):
    """Simulated data with every kind of name that a page or a spreadsheet could take for code."""
    model = Model(dimensions=3, mass="mass", covariates={"x": Covariate(LEVELS, homophily="attraction")})
    values = {"basic_drift": 1, "atomic_drift": 0.3, "x.homophilous_attraction": 1, "x.persistence": 0.8}
    start = Population(actors=30, spread=2, mass=MassDistribution())
    panel = simulate(
        model, values, start, steps=2, migration=Migration(leave=0.1, join=2), network=Network(intercept=0.5)
    ).isel(replicate=0)
    names = [SCRIPT, IMAGE, FORMULA, "007", *panel["actor"].to_numpy()[4:]]
    level, mass, position = (panel[name].to_numpy() for name in ("level", "mass", "position"))
    actors = [
        [WAVES[wave], names[actor], LEVELS[level[wave, actor, 0]], mass[wave, actor], *position[wave, actor]]
        for wave, actor in zip(*panel["present"].to_numpy().nonzero(), strict=True)
    ]
    ties = [[WAVES[wave], names[i], names[j]] for wave, i, j in panel["ties"].to_numpy() if wave >= 0]
    columns = ["wave", "actor", COVARIATE, "mass", "z1", "z2", "z3"]
    pd.DataFrame(actors, columns=columns).to_csv(folder / "actors.csv", index=False)
    pd.DataFrame(ties, columns=["wave", "source", "target"]).to_csv(folder / "ties.csv", index=False)
    (folder / "study.toml").write_text(AWKWARD_STUDY)
    return run(folder / "study.toml", folder / "out")


def report_awkward_classes(out):
    """The same kinds of name, for groups and for a covariate with every term."""
    covariates = {COVARIATE if name == "drinks" else name: c for name, c in MODEL.covariates.items()}
    model = MODEL.model_copy(update={"covariates": covariates, "dimensions": 3})
    truth = {name.replace("drinks", COVARIATE): value for name, value in TRUTH.items()}
    groups = [school(model, truth, actors=14 + 2 * seed, steps=2, seed=seed) for seed in range(len(GROUPS))]
    late = groups[-1].isel(tie=groups[-1]["ties"][:, 0].to_numpy() > 0)
    for name, absent in {
        "present": 0,
        "respondent": 0,
        "level": -1,
        "position": np.nan,
        "number": np.nan,
    }.items():
        late[name][0] = absent
    write_report(fit(model, join_groups(dict(zip(GROUPS, [*groups[:-1], late], strict=True)))), out)
    return out


def run(study, out, overrides=None):
    run_study(study, out, overrides=overrides, progress=False)
    return out


def summary_in(out):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads((out / "summary.json").read_text(), parse_constant=refuse)


def table_in(out, name):
    with (out / "tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def text_in(out, section=None):
    """What a reader sees of the page, or of the section with this id."""
    page = (out / "report.html").read_text(encoding="utf-8")
    if section:
        page = re.search(rf'<section id="{section}">.*?</section>', page, re.DOTALL)[0]
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def saved(page, block, button):
    """The name and the content of the file that a block's button saves."""
    with page.expect_download() as download:
        page.locator(block).get_by_role("button", name=button).click()
    return download.value.suggested_filename, download.value.path().read_bytes()
