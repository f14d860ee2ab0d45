import pytest

from stepp_flow.pipeline.plan import planned_work, size_text, stored_size, time_text
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.storage.folder import Folder
from tests.support.studies import TABLE1


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"network.intercept": 2, "population.actors": 100, "simulation.replicates": 30},
        {"migration": {"leave": 0.1, "join": 10}},
        {"simulation.keep_states": False, "simulation.replicates": 2000},
    ],
    ids=["states", "ties", "migration", "estimates"],
)
def test_the_planned_size_is_within_a_factor_of_two(tmp_path, overrides):
    prepared = prepare(TABLE1, {"simulation.replicates": 200} | overrides)
    with open_run(prepared, Folder(tmp_path), None, progress=False) as run:
        run.stage("simulation")
    (work,) = planned_work(prepared.study, None)
    assert 0.5 < work.size / stored_size(run.job.store, "simulation") < 2


def test_figures_are_rounded_to_what_they_are_worth():
    assert list(map(time_text, [0.2, 1.2, 93, 754, 9e3, 1e7])) == [
        "under 1 s",
        "1 s",
        "93 s",
        "13 min",
        "2 h",
        "120 days",
    ]
    assert list(map(size_text, [500, 10_210_000, 4.87e9, 1.234e15])) == [
        "0.5 kB",
        "10 MB",
        "4.9 GB",
        "1,200 TB",
    ]
