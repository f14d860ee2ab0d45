import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.dyads import check_dyads, observed_dyads
from stepp_flow.panel.groups import group_slices, join_groups, split_groups
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import make_panel


def a_class(size, seed=0, waves=(1, 2)):
    rng = np.random.default_rng(seed)
    dyads = rng.integers(0, 5, (len(waves), size, size)) * (1 - np.eye(size))
    return make_panel(
        waves=waves,
        actors=[f"p{i}" for i in range(size)],
        levels={"drinks": ["no", "yes"]},
        present=np.ones((len(waves), size), bool),
        level=rng.integers(0, 2, (len(waves), size, 1)),
        ties=np.argwhere(dyads == 1),
        unknown_dyads=np.argwhere(dyads == 2),
    ).assign_attrs(nomination_limit=6)


@given(st.dictionaries(st.sampled_from(["7A", "10B", "9", "x/y"]), st.integers(1, 6), min_size=1))
def test_groups_come_back_as_they_were_joined_in_any_order(sizes):
    parts = {name: a_class(size, seed=size) for name, size in sizes.items()}
    whole = join_groups(parts)
    xr.testing.assert_identical(whole, join_groups(dict(reversed(parts.items()))))
    xr.testing.assert_identical(whole, join_groups(split_groups(whole)))
    for name, part in split_groups(whole).items():
        assert list(part["actor"].values) == [f"{name}/p{i}" for i in range(sizes[name])]
        xr.testing.assert_identical(part.assign_coords(actor=parts[name]["actor"]), parts[name])


def test_recoding_keeps_the_groups_in_natural_order():
    whole = join_groups({"10B": a_class(3), "7A": a_class(4)})
    recoded = recode(whole, Model(covariates={"drinks": Covariate(["yes", "no"])}))
    assert group_slices(recoded) == {"7A": slice(0, 4), "10B": slice(4, 7)}
    assert recoded.attrs["nomination_limit"] == 6


def test_an_ungrouped_panel_is_one_group_without_a_name():
    panel = a_class(4)
    assert group_slices(panel) == {"": slice(0, 4)}
    assert join_groups(split_groups(panel)) is panel


def test_limits_are_for_each_group_and_no_matrix_spans_groups():
    whole = join_groups({str(number): a_class(70) for number in range(30)})
    check_dyads(whole)
    METHODS["joint"].check_data(whole)
    with pytest.raises(ValueError, match="between groups"):
        observed_dyads(whole)


def test_groups_with_other_waves_are_not_joined():
    with pytest.raises(InputError, match="group 'b'"):
        join_groups({"a": a_class(3), "b": a_class(3, waves=(1, 3))})
