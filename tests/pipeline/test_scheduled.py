from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.pipeline.scheduled import folder_for, is_up_to_date
from stepp_flow.storage.folder import Folder
from tests.support.commands import example


def test_each_state_of_the_inputs_has_one_folder(tmp_path):
    study, parent = example("positions", tmp_path), Folder(tmp_path / "out")
    prepared = prepare(study)
    with open_run(prepared, folder_for(prepared, parent), None) as run:
        run.stage("data")
    first = (tmp_path / "out" / parent.names()[0]).rename(tmp_path / "out" / f"1999{parent.names()[0][4:]}")

    study.write_text(f"# a note\n{study.read_text()}")
    unfinished = folder_for(prepare(study, {"model.threshold": 1}), parent)
    assert unfinished.location == str(first)
    assert not is_up_to_date(unfinished)

    assert folder_for(prepare(study, {"seed": 2}), parent).location != str(first)
    actors = tmp_path / "actors.csv"
    actors.write_text(actors.read_text().replace(",no,", ",yes,", 1))
    assert folder_for(prepare(study), parent).location != str(first)
