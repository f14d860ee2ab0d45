import signal

import pytest

from tests.faults.processes import alive, descendants, until
from tests.support.commands import BIN, contents, environment, example, finished, started
from tests.support.skipping import need_posix
from tests.support.studies import TABLE1

EVERY_20_SECONDS = "* * * * * */20"


def test_a_schedule_fires_by_itself_and_works_only_when_the_data_have_changed(tmp_path):
    need_posix()
    study, out, log = example("positions", tmp_path), tmp_path / "out", tmp_path / "log"
    options = ["--cron", EVERY_20_SECONDS, "--workers", 1, "--set", "bootstrap.replicates=20"]
    env = environment(tmp_path / "prefect", PREFECT_RUNNER_POLL_FREQUENCY="2")

    def logged(words, times=1):
        assert serving.poll() is None, log.read_text()
        return log.read_text().count(words) >= times

    with started([BIN / "stepp", "schedule", study, "--out", out, *options], env, log) as serving:
        until(lambda: logged("New results"), "the first run")
        (first,) = out.iterdir()
        before, written = contents(first), (first / "report.html").stat().st_mtime_ns
        until(lambda: logged("Nothing has changed"), "a run with nothing to do")
        assert list(out.iterdir()) == [first]

        actors, edited = tmp_path / "actors.csv", tmp_path / "edited.csv"
        edited.write_text(actors.read_text().replace(",no,", ",yes,", 1))
        edited.replace(actors)
        until(lambda: logged("New results", times=2), "a run on the new data")

        family = descendants(serving)
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(60) == 0
        until(lambda: not any(map(alive, family)), "its processes to end", seconds=10)
    (second,) = set(out.iterdir()) - {first}
    assert (second / "summary.json").read_bytes() != (first / "summary.json").read_bytes()
    assert (contents(first), (first / "report.html").stat().st_mtime_ns) == (before, written)


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--cron", "mondays"], "every Monday"), (["--cron", "0 6 * * 1", "--timezone", "Europe/Olso"], "Oslo")],
)
def test_a_bad_time_exits_2_before_a_server_starts(tmp_path, options, message):
    result = finished(
        [BIN / "stepp", "schedule", TABLE1, "--out", tmp_path / "out", *options], environment(tmp_path)
    )
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "prefect.db").exists()
