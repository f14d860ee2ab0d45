"""Small simulated studies of the paper's model, with answers that this package did not compute.

The files in `reference/` came with the project's specification, before the package was written. The program that
made them was not kept and has no name, so they cannot be made again, and they are not from the paper's authors.
The check that can be read and repeated is the literal twin in `tests/support/twin.py`.
"""

import json
from pathlib import Path

import pytest

import stepp_flow as stepp
from stepp_flow.pipeline.prepare import prepare

FOLDERS = sorted((Path(__file__).parent / "reference").iterdir())


@pytest.fixture(scope="module", params=FOLDERS, ids=lambda folder: folder.name)
def case(request):
    prepared = prepare(request.param / "study.toml", None)
    return prepared.study.model, prepared.panel, json.loads((request.param / "expected.json").read_text())


def test_log_likelihood(case):
    model, panel, expected = case
    at = expected["at_parameters"]
    assert stepp.log_likelihood(model, at["parameters"], panel) == pytest.approx(
        at["log_likelihood"], abs=1e-9
    )


def test_transition(case):
    model, panel, expected = case
    at = expected["at_parameters"]
    wanted = at["transition_from_wave_1"]
    law = stepp.transition(model, at["parameters"], panel, wave=1).sel(actor=wanted["actor"])
    law = law.isel(candidate=law["probability"].to_numpy() > 0)
    assert law["next_level"].to_numpy().tolist() == [
        list(o["covariates"].values()) for o in wanted["options"]
    ]
    for x, option in enumerate(wanted["options"]):
        for name in ("probability", "mean", "variance"):
            assert law[name][x].to_numpy() == pytest.approx(option[name], abs=1e-9)


def test_maximum(case):
    model, panel, expected = case
    fit = stepp.fit(model, panel)
    assert fit["estimate"].to_series().to_dict() == pytest.approx(expected["maximum"]["parameters"], abs=1e-4)
    assert float(fit["log_likelihood"]) == pytest.approx(expected["maximum"]["log_likelihood"], abs=1e-4)
