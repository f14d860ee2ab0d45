import errno
import tracemalloc
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.campaign import batches, summaries
from stepp_flow.campaign.batches import describe, replay
from stepp_flow.campaign.spec import FAILED, FINISHED, PENDING, Campaign
from stepp_flow.errors import InputError, SteppError
from stepp_flow.runner import dispatch, resuming
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.storage.files import LocalFiles
from stepp_flow.storage.store import Store
from tests.campaign.toys import computed, short, toy

GROUP = "simulation/0"


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(dispatch, "FIRST_PAUSE", 0.0)


@pytest.fixture
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("log") / "computed"


def run(folder, campaign, batch=16):
    return short(StoreRunner(Store(folder), progress=False, batch=batch).run([campaign])[0])


def fresh(replicates, **script):
    return MemoryRunner().run([toy(replicates, **script)])[0]


def fail_writes(monkeypatch, chosen):
    """Fail the writes whose number `chosen` picks."""
    write, numbers = LocalFiles.write, count()

    def failing(files, name, *args, **options):
        if not name.endswith("zarr.json") and chosen(next(numbers)):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(files, name, *args, **options)

    monkeypatch.setattr(LocalFiles, "write", failing)


@settings(max_examples=6)
@given(st.integers(7, 40), st.integers(3, 50), st.sets(st.integers(7, 40), max_size=3))
def test_results_do_not_depend_on_batches_or_the_runner(tmp_path_factory, replicates, batch, raises):
    script = {"raises": tuple(raises), "declines": (2,)}
    stored = run(tmp_path_factory.mktemp("store"), toy(replicates, **script), batch)
    xr.testing.assert_identical(stored, fresh(replicates, **script))
    xr.testing.assert_identical(stored, MemoryRunner(batch=batch).run([toy(replicates, **script)])[0])
    assert not stored.identical(fresh(replicates, seed=2, **script))


def test_an_exception_fails_its_replicate_alone_and_can_be_replayed():
    campaign = toy(300, raises=(17, 299), declines=(5,))
    found = MemoryRunner().run([campaign])[0]
    assert np.flatnonzero(found["status"] == FAILED).tolist() == [5, 17, 299]
    assert found["reason"][17] == "ZeroDivisionError: scripted"
    assert found["estimate"][17].isnull().all()
    assert summaries.replicate_counts(found) == {"requested": 300, "finished": 297, "failed": 3}
    (warning,) = summaries.failure_warning(found, "the bootstrap")
    assert "3 of 300" in warning
    assert "replicate 17: ZeroDivisionError" in warning
    assert summaries.failure_warning(fresh(3), "it") == []
    with pytest.raises(ZeroDivisionError):
        replay(campaign, 17)
    np.testing.assert_array_equal(replay(campaign, 18)["estimate"][0], found["estimate"][18])
    with pytest.raises(InputError, match="from 0 to 299"):
        replay(campaign, 300)


def test_a_campaign_may_fail_altogether(tmp_path):
    campaign = toy(3, raises=(0, 1, 2))
    for found in (run(tmp_path, campaign), MemoryRunner().run([campaign])[0]):
        assert found["estimate"].shape == (3, 2)
        assert (found["status"] == FAILED).all()
        assert not list(summaries.blocks(found, ["estimate"]))


def test_extending_computes_only_the_new_replicates(tmp_path, log):
    run(tmp_path, toy(1000, raises=(999,)), batch=256)
    extended = run(tmp_path, toy(3000, raises=(999,), log=log), batch=64)
    assert computed(log) == list(range(1000, 3000))
    xr.testing.assert_identical(extended, fresh(3000, raises=(999,)))
    xr.testing.assert_identical(run(tmp_path, toy(500, log=log)), fresh(500))
    xr.testing.assert_identical(run(tmp_path, toy(3000, log=log)), extended)
    assert computed(log) == []


@pytest.mark.parametrize("survived", [0, 3, 6, 7])
def test_an_interrupted_extension_keeps_the_partly_filled_batch(tmp_path, log, monkeypatch, survived):
    run(tmp_path, toy(10))
    with monkeypatch.context() as patch:
        fail_writes(patch, lambda number: number >= survived)
        with pytest.raises(SteppError, match=r"No space left.*run the same command"):
            run(tmp_path, toy(40))
    partial = short(Store(tmp_path).read(GROUP))
    xr.testing.assert_identical(partial.isel(replicate=slice(10)), fresh(10))
    assert not (partial["status"] == FAILED).any()
    xr.testing.assert_identical(run(tmp_path, toy(40, log=log)), fresh(40))
    assert computed(log) == list(range(16 if survived == 7 else 10, 40))


def test_a_failed_write_is_tried_again(tmp_path, monkeypatch):
    fail_writes(monkeypatch, lambda number: number in (4, 15, 16))
    xr.testing.assert_identical(run(tmp_path, toy(40)), fresh(40))


@pytest.mark.parametrize("error", [MemoryError, OSError])
def test_the_machines_trouble_is_never_a_result(tmp_path, error):
    def batch(replicates):
        if 20 in replicates:
            raise error
        return toy(0).batch(replicates)

    with pytest.raises(SteppError, match="16 to 31"):
        run(tmp_path, replace(toy(40), batch=batch))
    assert Store(tmp_path).progress() == {GROUP: {"requested": 40, "finished": 16, "failed": 0}}


DAMAGE = {
    "truncated": lambda content: content[: len(content) // 2],
    "emptied": lambda content: b"",
    "zeroed": lambda content: bytes(len(content)),
    "flipped": lambda content: content[:9] + bytes([content[9] ^ 1]) + content[10:],
    "missing": None,
}


@pytest.mark.parametrize(
    ("damage", "file"),
    [(damage, "estimate/c.1.0") for damage in DAMAGE]
    + [("truncated", "ties/c.1.0.0"), ("missing", "zero/c.1"), ("flipped", "status/c.1")],
)
def test_a_damaged_chunk_is_pending_and_then_computed_again(tmp_path, log, damage, file):
    run(tmp_path, toy(40))
    path = tmp_path / GROUP / file
    path.write_bytes(DAMAGE[damage](path.read_bytes())) if DAMAGE[damage] else path.unlink()
    partial = Store(tmp_path).read(GROUP)
    assert partial["status"].values.tolist() == [FINISHED] * 16 + [PENDING] * 16 + [FINISHED] * 8
    assert partial["estimate"][16:32].isnull().all()
    assert (partial["zero"][16:32] == -1).all()
    assert Store(tmp_path).progress()[GROUP]["finished"] == 24
    xr.testing.assert_identical(run(tmp_path, toy(40, log=log)), fresh(40))
    assert computed(log) == list(range(16, 32))


def test_a_chunk_lost_after_opening_raises(tmp_path):
    run(tmp_path, toy(20))
    lazy = Store(tmp_path).read(GROUP)
    (tmp_path / GROUP / "zero/c.0").unlink()
    with pytest.raises(OSError, match="removed"):
        lazy["zero"].load()


def test_torn_metadata_costs_no_replicate(tmp_path, log):
    run(tmp_path, toy(20))
    (tmp_path / GROUP / "estimate/zarr.json").write_text("{")
    (tmp_path / GROUP / "parameter/c.0").unlink()
    xr.testing.assert_identical(run(tmp_path, toy(20, log=log)), fresh(20))
    assert computed(log) == []


def test_other_inputs_are_computed_afresh(tmp_path):
    run(tmp_path, toy(40))
    assert Store(tmp_path).read(GROUP, "seed 2") is None
    run(tmp_path, toy(10, seed=2))
    xr.testing.assert_identical(run(tmp_path, toy(40, seed=2)), fresh(40, seed=2))


def test_a_finished_campaign_asks_for_no_client_and_touches_no_file(tmp_path):
    run(tmp_path, toy(20))
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    StoreRunner(Store(tmp_path), client=pytest.fail).run([toy(20)])
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_campaign_that_grows_far_is_regrouped_into_fewer_files(tmp_path, log, monkeypatch, interrupted):
    monkeypatch.setattr(resuming, "MOST_BATCHES", 8)
    run(tmp_path, toy(10, raises=(3,)), batch=2)
    if interrupted:
        with monkeypatch.context() as patch:
            fail_writes(patch, lambda number: number >= 3)
            with pytest.raises(OSError, match="No space"):
                run(tmp_path, toy(200), batch=64)
        assert Store(tmp_path).progress()[GROUP] == {"requested": 10, "finished": 9, "failed": 1}
    xr.testing.assert_identical(run(tmp_path, toy(200, log=log), batch=64), fresh(200, raises=(3,)))
    assert computed(log) == list(range(10, 200))
    assert len(list((tmp_path / GROUP / "estimate").iterdir())) == 4 + 1
    plain = xr.open_datatree(tmp_path, engine="zarr", consolidated=False)[GROUP]
    np.testing.assert_array_equal(plain["estimate"], fresh(200, raises=(3,))["estimate"])


@pytest.mark.parametrize(
    ("replicates", "seconds", "size"),
    [(10, 3e-4, 4096), (10**6, 3e-4, 4096), (50, 60, 1), (10**6, 0.05, 512), (10**6, 60, 4)],
)
def test_batches_last_about_a_second_unless_there_would_be_too_many(replicates, seconds, size):
    campaign = toy(replicates, seconds=seconds)
    assert batches.batch_size(campaign, describe(campaign)[0].variables) == size


def test_padding_is_neither_held_nor_stored(tmp_path):
    def batch(replicates):
        ties = np.ones((len(replicates), 100 if replicates else 5_000_000, 3), np.int32)
        return xr.Dataset({"ties": (("replicate", "tie", "end"), ties)})

    campaign = Campaign("wide", 8, batch, "wide", 0.1)
    tracemalloc.start()
    stored = StoreRunner(Store(tmp_path), progress=False).run([campaign])[0]
    held = MemoryRunner().run([campaign])[0]
    assert stored["ties"][7, 99:101, 0].values.tolist() == [1, -1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert held.sizes["tie"] == 100
    assert peak < stored["ties"].nbytes / 50
    assert Store(tmp_path).size() < stored["ties"].nbytes / 5000


def test_blocks_stream_the_finished_replicates_whatever_the_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(summaries, "BLOCK_BYTES", 16 * 7)
    run(tmp_path, toy(30, raises=(0, 13)), batch=4)
    found = list(summaries.blocks(Store(tmp_path).read(GROUP), ["estimate"]))
    assert [block.sizes["replicate"] for block in found] == [6, 6, 7, 7, 2]
    joined = xr.concat(found, "replicate")
    assert joined["replicate"].values.tolist() == sorted(set(range(30)) - {0, 13})
    np.testing.assert_array_equal(joined["estimate"], fresh(30)["estimate"][joined["replicate"].values])


def test_progress_is_plain_lines_in_a_log(tmp_path, capsys):
    run(tmp_path, toy(10))
    StoreRunner(Store(tmp_path)).run([toy(30, raises=(20,))])
    out, err = capsys.readouterr()
    assert not out
    assert "10 replicates are stored, 20 to compute" in err
    assert "30 of 30 replicates, 1 failed" in err
    assert "\x1b" not in err


def test_a_failure_stored_from_a_damaged_kernel_cache_is_tried_again(tmp_path):
    def damaged(replicates):
        if replicates:
            raise EOFError("Ran out of input")
        return toy(0).batch(replicates)

    runner = StoreRunner(Store(tmp_path), progress=False)
    assert (runner.run([replace(toy(8), batch=damaged)])[0]["status"] == FAILED).all()
    xr.testing.assert_identical(short(runner.run([toy(8)])[0]), fresh(8))
