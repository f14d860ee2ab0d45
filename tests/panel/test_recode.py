import numpy as np
import pytest
import xarray as xr

from stepp_flow import Covariate, InputError, Model
from stepp_flow.panel.counts import wave_counts
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import make_panel
from stepp_flow.stages.data import all_warnings

PANEL = make_panel(
    waves=[2001, 2002],
    actors=["a", "b", "c"],
    levels={"Use": ["3.0", "1", "2"], "weight": ["0.5", "2", "n/a"]},
    present=[[True, True, False], [True, False, True]],
    level=[[[0, 0], [1, 1], [-1, 2]], [[2, 0], [-1, 2], [-1, 1]]],
    position=np.zeros((2, 3, 2)),
    ties=[[0, 0, 1], [0, 1, 0], [1, 0, 2]],
    respondent=[[True, True, False], [True, False, False]],
)
USE = {"low": [1], "high": [2, 3]}


def test_codes_become_levels_and_a_column_becomes_masses():
    panel = recode(PANEL, Model(mass="weight", covariates={"use": Covariate(USE)}))
    assert panel["level"].to_numpy()[..., 0].tolist() == [[1, 0, -1], [1, -1, -1]]
    np.testing.assert_array_equal(panel["mass"], [[0.5, 2, np.nan], [0.5, np.nan, 2]])
    assert wave_counts(panel)[1] == {
        **{"wave": 2002, "actors": 2, "joiners": 1, "leavers": 1, "nonrespondents": 1, "ties": 1},
        "levels": {"use": {"low": 0, "high": 1}},
    }


def test_recoding_twice_changes_nothing_even_where_names_are_other_levels_codes():
    model = Model(mass="weight", covariates={"use": Covariate({"1": [2, 3], "2": [1]})})
    xr.testing.assert_identical(recode(recode(PANEL, model), model), recode(PANEL, model))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model(covariates={"Used": Covariate(USE)}), "no column 'Used'. Did you mean 'Use'"),
        (Model(covariates={"use": Covariate([1, 2])}), "values 3.0, which are none of its levels"),
        (Model(covariates={"use": Covariate([1, 2, 3], persistence="fixed")}), "after wave 2001, actor 'a'"),
        (Model(mass="Use"), "no mass at wave 2002, actor 'c'"),
        (Model(dimensions=3), "Set dimensions = 2"),
    ],
)
def test_data_that_contradict_the_model_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        recode(PANEL, model)


@pytest.mark.parametrize(
    ("covariate", "warned"),
    [
        (Covariate(USE, homophily="attraction", persistence="by_level"), ["rare level"]),
        (Covariate(USE, homophily="attraction", persistence="by_level", influence="neighbors"), []),
        (Covariate(USE), ["equal shares"]),
        (Covariate(USE, persistence="by_level"), []),
    ],
)
def test_the_models_traps_are_warned_of_where_they_apply(covariate, warned):
    model = Model(covariates={"use": covariate})
    warnings = " ".join(all_warnings(recode(PANEL, model), model))
    assert [trap for trap in ("rare level", "equal shares") if trap in warnings] == warned
