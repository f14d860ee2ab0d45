import json
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.storage.files import LocalFiles
from stepp_flow.storage.store import Store
from tests.campaign.toys import short, toy


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "study.zarr")


def small(value=1.5):
    return xr.Dataset(
        {
            "scalar": ((), value),
            "word": ((), "é"),
            "flag": ("parameter", [True, False]),
            "level": ("parameter", np.array([-1, 0], np.int8)),
            "caution": ("parameter", np.array(["", "at a boundary"], object)),
            "se": ("parameter", [np.nan, np.inf], {"units": "days"}),
            "ties": (("no_tie", "end"), np.zeros((0, 3), np.int32)),
            "no_words": ("no_tie", np.array([], object)),
        },
        {"parameter": ["drift", "a/b.persistence"], "order": ("parameter", [2, 1])},
        {"warnings": [], "levels": {"drinks": ["no", "yes"]}, "method": "observed"},
    )


def open_tree(store):
    with warnings.catch_warnings(action="error"):
        return xr.open_datatree(store.location, engine="zarr", consolidated=False)


def test_every_kind_of_variable_comes_back(store):
    store.write("fit", small(), "a")
    found = store.read("fit", "a")
    xr.testing.assert_identical(found, small())
    assert [found[name].dtype for name in ("flag", "level", "caution", "parameter")] == [bool, "i1", "O", "O"]


@settings(max_examples=8)
@given(st.lists(st.text(), max_size=3))
def test_any_text_comes_back(tmp_path_factory, words):
    store = Store(tmp_path_factory.mktemp("text"))
    store.write("data", xr.Dataset({"word": ("n", np.array(words, object))}, attrs={"words": words}))
    found = store.read("data")
    assert found["word"].values.tolist() == found.attrs["words"] == words


def test_absent_and_stale_groups_are_none(store, tmp_path):
    assert (store.read("fit"), store.groups(), store.attrs, store.progress()) == (None, [], {}, {})
    assert not list(tmp_path.iterdir())
    store.write("fit", small(), "a")
    assert store.read("fit", "b") is None


@pytest.mark.parametrize("file", ["se/c.0", "se/zarr.json", "parameter/c.0", "zarr.json"])
def test_a_torn_group_is_none_until_it_is_written_again(store, tmp_path, file):
    store.write("fit", small(), "a")
    path = tmp_path / "study.zarr/fit" / file
    path.write_bytes(path.read_bytes()[:-3])
    assert store.read("fit") is None
    store.write("fit", small(), "a")
    xr.testing.assert_identical(store.read("fit"), small())


@pytest.mark.parametrize("survived", [0, 1, 7, 18])
def test_an_interrupted_write_never_mixes_two_versions(store, monkeypatch, survived):
    store.write("fit", small(1.0), "a")
    write, left = LocalFiles.write, iter(range(survived))

    def failing(*args, **options):
        if next(left, None) is None:
            raise OSError("scripted")
        return write(*args, **options)

    monkeypatch.setattr(LocalFiles, "write", failing)
    with pytest.raises(OSError, match="scripted"):
        store.write("fit", small(2.0), "b")
    found = store.read("fit")
    assert found is None if survived else found.identical(small(1.0))


def test_plain_xarray_opens_campaigns_nested_under_other_groups(store):
    store.update_attrs(study="{}")
    runner = StoreRunner(store, progress=False)
    chains, *_ = runner.run([toy(5, "fit/chains"), toy(3, "simulation/10"), toy(4, "simulation/2")])
    store.write("fit", small(1.0).assign(dropped=1), "a")
    store.write("fit", small(2.0), "b")
    assert store.groups() == ["fit", "fit/chains", "simulation/2", "simulation/10"]
    tree = open_tree(store)
    assert tree.attrs.pop("processors")
    assert tree.attrs == {"format": 2, "study": "{}"}
    assert "dropped" not in tree["fit"]
    assert tree["fit/scalar"] == 2.0
    for name in ("estimate", "zero", "even", "ties", "status"):
        np.testing.assert_array_equal(tree["fit/chains"][name], chains[name])
    xr.testing.assert_identical(short(store.read("fit/chains")), short(chains))


def test_a_later_format_is_refused_and_left_alone(store, tmp_path):
    store.write("fit", small())
    root = tmp_path / "study.zarr/zarr.json"
    later = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": {"format": 3}})
    root.write_text(later)
    for use in (store.groups, store.progress, lambda: store.read("fit"), lambda: store.write("fit", small())):
        with pytest.raises(InputError, match=r"format 3.*Upgrade"):
            use()
    assert root.read_text() == later


def test_the_remedy_for_a_damaged_root_keeps_the_results(store, tmp_path):
    store.write("fit", small(), "a")
    (tmp_path / "study.zarr/zarr.json").write_text("{")
    with pytest.raises(InputError, match="Delete that one file"):
        store.read("fit")
    (tmp_path / "study.zarr/zarr.json").unlink()
    assert store.read("fit", "a") is not None


@pytest.mark.parametrize("group", ["", "../other", "a//b", "a/.."])
def test_a_group_stays_inside_the_store(store, group):
    with pytest.raises(ValueError, match="cannot name a group"):
        store.write(group, xr.Dataset())
