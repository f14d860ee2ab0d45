"""A shareable report has the results, and nothing about any one actor or group in any file."""

import base64
import html
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import stepp_flow
from stepp_flow.report.small_counts import FEWEST_HOLDERS, withheld, withhold_small_counts
from tests.support.commands import stepp
from tests.support.reports import run, summary_in, table_in, text_in
from tests.support.schools import MODEL, TRUTH, school

# Every name of an actor, a group or a file holds one of these, which no other word does.
MARKS = {"actor": "Zq", "group": "Xk", "file": "Wv"}
STUDY = """
[data]
actors = "Wv-actors.csv"
ties = "Wv-ties.csv"
group = "class"
drop_outside_ties = true
[model]
mass = "mass"
[model.covariates.drinks]
levels = [1, 2, 3, 4]
ordered = true
selection = true
influence = "friends"
[goodness_of_fit]
replicates = 5
[interventions]
outcome = { drinks = [2, 3] }
steps = 1
replicates = 10
search_replicates = 10
"""
SCENARIOS = [
    'name = "everyone"\ntarget = "all"',
    'name = "searched"\ntarget = "best"\ncount = 1',
    'name = "central"\ntarget = "central"\ncount = 6',
    'name = "leaders"\ntarget = ["Xk0/Zq0", "Xk0/Zq1", "Xk0/Zq2", "Xk0/Zq3", "Xk0/Zq4"]',
    'name = "Zq5 and friends"\ntarget = ["Xk0/Zq5", "Xk0/Zq6", "Xk0/Zq7", "Xk0/Zq8", "Xk0/Zq9"]',
    'name = "one pupil"\ntarget = ["Xk0/Zq1"]',
    'name = "the small class"\ntarget = "all"\ngroups = ["Xk2"]',
]
HEAVIEST = 876.5


def write_survey(folder):
    """Simulated classes of 14, 14 and 3. One pupil alone has drinks = 4, and one names an outsider."""
    actors, ties = [], [[1, "Xk0", "Zq0", "Zq-outsider"]]
    for g, size in enumerate((14, 14, 3)):
        panel = school(MODEL, TRUTH, actors=size, steps=2, seed=g)
        level, position = panel["level"].to_numpy(), panel["position"].to_numpy()
        for t, i in np.ndindex(3, size):
            alone = (g, i) == (0, 13)
            drinks, mass = (4, HEAVIEST) if alone else (level[t, i, 0] + 1, 1)
            actors.append([t + 1, f"Xk{g}", f"Zq{i}", drinks, mass, *position[t, i]])
        ties += [[t + 1, f"Xk{g}", f"Zq{i}", f"Zq{j}"] for t, i, j in panel["ties"].to_numpy() if t >= 0]
    columns = ["wave", "class", "actor", "drinks", "mass", "z1", "z2"]
    pd.DataFrame(actors, columns=columns).to_csv(folder / "Wv-actors.csv", index=False)
    pd.DataFrame(ties, columns=["wave", "class", "source", "target"]).to_csv(
        folder / "Wv-ties.csv", index=False
    )


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    write_survey(folder)
    scenarios = "".join(
        f"[[interventions.scenarios]]\n{keys}\nset = {{ drinks = 1 }}\n" for keys in SCENARIOS
    )
    (folder / "study.toml").write_text(STUDY + scenarios)
    out = run(folder / "study.toml", folder / "out")
    printed = stepp("report", out, "--shareable")
    assert printed.stdout.strip().endswith("shareable/report.html")
    return out


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read("word/document.xml").decode()


def all_text_in(folder):
    """Of every file, with what is packed in Word's files, also those within the page, unpacked."""
    texts = []
    for path in [*folder.glob("*.html"), *folder.glob("*.json"), *folder.glob("tables/*")]:
        text = unzipped(path.read_bytes()) if path.suffix == ".docx" else path.read_text()
        packed = re.findall(r'"docx":"([^"]*)"', text)
        texts += [unzipped(base64.b64decode(content)) for content in packed]
        texts.append(
            html.unescape(re.sub(r'"docx":"[^"]*"|sha256-[^\']*', "", text)).replace(r"\allowbreak{}", "")
        )
    return "\n".join(texts)


def traces_in(folder):
    text = all_text_in(folder)
    signs = MARKS | {
        "position": '"position":',
        "tie": '"ties":[',
        "mass": f",{HEAVIEST}",
        "row": '"level":[',
    }
    return {kind for kind, sign in signs.items() if sign in text}


def test_no_file_has_a_trace_of_an_actor_though_the_full_report_has_every_kind(out):
    assert traces_in(out) == {"actor", "group", "file", "position", "tie", "mass", "row"}
    assert traces_in(out / "shareable") == set()
    assert {path.name for path in (out / "shareable").iterdir()} == {"report.html", "summary.json", "tables"}


def test_each_version_says_what_it_holds(out):
    assert "Personal data: do not share" in text_in(out)
    assert "Personal data" not in text_in(out / "shareable")
    warnings = " ".join(summary_in(out / "shareable")["warnings"])
    assert "2 warnings that may name actors" in warnings
    assert "leaves out 3 programmes of the 7" in warnings
    assert "partial" not in warnings


def test_the_results_are_those_of_the_full_report(out):
    full, shared = summary_in(out), summary_in(out / "shareable")
    assert table_in(out / "shareable", "fit_estimates") == table_in(out, "fit_estimates")
    assert shared["data"]["similarity"] == full["data"]["similarity"]
    assert table_in(out / "shareable", "goodness_of_fit") == table_in(out, "goodness_of_fit")
    assert list(shared["interventions"]["scenarios"]) == ["everyone", "searched", "central", "leaders"]
    for name, scenario in shared["interventions"]["scenarios"].items():
        assert scenario["effect"] == full["interventions"]["scenarios"][name]["effect"]


def test_the_one_pupil_with_a_rare_answer_is_in_no_count(out):
    full, shared = summary_in(out), summary_in(out / "shareable")
    assert [wave["levels"]["drinks"]["4"] for wave in full["data"]["waves"]] == [1, 1, 1]
    for wave, row in zip(shared["data"]["waves"], table_in(out / "shareable", "data_waves"), strict=True):
        assert (wave["levels"]["drinks"]["4"], row["drinks = 4"]) == (None, "")
        assert list(wave["levels"]["drinks"].values()).count(None) >= 2
    assert all(set(step["levels"]["drinks"].values()) == {None} for step in shared["data"]["steps"])
    assert shared["fit"]["chances"]["drinks"]["4"]["steps"] is None
    assert "drinks = 4, wave" in all_text_in(out)  # a statistic of goodness of fit
    assert "drinks = 4, wave" not in all_text_in(out / "shareable")


@pytest.mark.parametrize("pooling", ["separate", "shared"])
def test_a_fit_from_python_is_shared_without_its_readers_warnings_or_its_groups(out, tmp_path, pooling):
    results = stepp_flow.load(out)
    model = stepp_flow.Model(covariates={"drinks": stepp_flow.Covariate([1, 2, 3, 4], ordered=True)})
    fit = stepp_flow.fit(model, results["data"], pooling=pooling)
    assert MARKS["actor"] in json.dumps(fit.attrs["warnings"])
    if pooling == "shared":  # as the second release saved it
        del fit.attrs["reading_warnings"]
        fit = xr.Dataset(fit.data_vars, fit.coords, fit.attrs)
    report = stepp_flow.write_report(fit, tmp_path, shareable=True)
    assert report.path.endswith("shareable/report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["shareable"]
    assert traces_in(tmp_path / "shareable") == set()
    assert ("between_groups" in report.summary["fit"]) == (pooling == "separate")


def test_a_handful_of_actors_is_refused(tmp_path):
    fit = stepp_flow.fit(stepp_flow.Model(), school(actors=6))
    with pytest.raises(stepp_flow.InputError, match="only 6 actors"):
        stepp_flow.write_report(fit, tmp_path, shareable=True)
    assert list(tmp_path.iterdir()) == []


@given(st.lists(st.integers(0, 12), min_size=2, max_size=6))
def test_no_small_count_is_shown_or_follows_from_the_total(counts):
    shown = list(withheld(dict(enumerate(counts))).values())
    hidden = [count for count, kept in zip(counts, shown, strict=True) if kept is None]
    assert all(kept in (None, count) for count, kept in zip(counts, shown, strict=True))
    assert not any(kept and (kept < FEWEST_HOLDERS or kept == sum(counts)) for kept in shown)
    if hidden:
        assert len(hidden) >= 2
        assert sum(hidden) >= min(FEWEST_HOLDERS, sum(counts))
    if min(counts) >= FEWEST_HOLDERS:
        assert hidden == []


@pytest.mark.parametrize(("newcomers", "shown"), [(0, True), (1, False), (5, True)])
def test_a_newcomers_answers_do_not_follow_from_the_changes(newcomers, shown):
    waves = [
        {"levels": {"drinks": {"no": 20, "yes": 20}, "sex": {"f": 20, "m": 20}}},
        {"levels": {"drinks": {"no": 19, "yes": 21 + newcomers}, "sex": {"f": 20 + newcomers, "m": 20}}},
    ]
    steps = [{"levels": {"drinks": {"same": 27, "up": 7, "down": 6}}}]
    withhold_small_counts(waves, steps)
    assert steps[0]["levels"]["drinks"]["up"] == (7 if shown else None)
    assert waves[1]["levels"]["sex"]["f"] == (None if newcomers else 20)
    assert waves[1]["levels"]["drinks"]["no"] == 19
