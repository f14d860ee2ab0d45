"""Whether a joint fit has closure under a limit on nominations, and what it then says."""

import numpy as np
import pytest

import stepp_flow as stepp
from stepp_flow.inference.methods.joint.nominations import AS_REPORTED, full_share, with_closure_chosen
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.fit import options_of
from stepp_flow.panel.variables import make_panel
from stepp_flow.stages import refitting
from tests.support.networks import SHORT_CHAINS
from tests.support.schools import MODEL, TRUTH, school

LIMITED = stepp.Network(intercept=0.0, nomination_limit=3)


def survey(full, limit=2):
    """Six actors in two waves. So many of the twelve lists have two names, and the rest one."""
    lists = [(wave, source) for wave in range(2) for source in range(6)]
    ties = [(w, s, (s + step) % 6) for n, (w, s) in enumerate(lists) for step in range(1, 2 + (n < full))]
    panel = make_panel(
        waves=[1, 2],
        actors=list("abcdef"),
        levels={},
        present=np.ones((2, 6), np.bool_),
        level=np.empty((2, 6, 0), np.int8),
        ties=np.array(ties),
    )
    return panel.assign_attrs(nomination_limit=limit) if limit else panel


@pytest.mark.parametrize(
    ("full", "limit", "asked", "share", "chosen"),
    [
        (0, 2, None, 0, True),
        (4, 2, None, 4 / 12, True),
        (5, 2, None, 5 / 12, False),
        (12, None, None, 0, True),
        (12, 2, True, 1, True),
        (0, 2, False, 0, False),
    ],
)
def test_closure_gives_way_where_many_lists_are_full(full, limit, asked, share, chosen):
    panel = survey(full, limit)
    assert full_share(panel) == share
    assert with_closure_chosen(FitOptions(closure=asked), MODEL, panel).closure is chosen


def test_the_options_of_a_model_without_memory_stay_as_they_are():
    assert with_closure_chosen(FitOptions(), stepp.Model(), survey(0)) == FitOptions()


@pytest.mark.parametrize("pooling", ["shared", "separate"])
def test_closure_under_a_limit_that_binds_carries_a_caution(pooling):
    panel = school(actors=12, steps=2, groups=2, network=LIMITED)
    settings = {"method": "joint", "pooling": pooling, **SHORT_CHAINS}
    asked, default = stepp.fit(MODEL, panel, closure=True, **settings), stepp.fit(MODEL, panel, **settings)
    marked = [name for name, caution in asked["caution"].to_series().items() if AS_REPORTED in caution]
    assert marked == ["ties.reciprocity", "ties.memory", "ties.returned", "ties.activity_sd"]
    assert sum("closure = false" in warning for warning in asked.attrs["warnings"]) == 1
    assert options_of(default).closure is False  # so that the bootstrap repeats the choice
    assert not any("closure" in text for text in default.attrs["warnings"])
    assert ["With other IDs" in fit._repr_html_() for fit in (asked, default)] == [True, False]


@pytest.mark.parametrize(("terms", "closure"), [({}, False), ({"ties.closure": 0.3}, True)])
def test_a_simulation_under_a_limit_is_fitted_by_its_own_law(monkeypatch, terms, closure):
    fits, fit_with = [], refitting.fit_with

    def briefly(model, panel, options, *rest, **named):
        fits.append(fit_with(model, panel, options.model_copy(update=SHORT_CHAINS), *rest, **named))
        return fits[-1]

    monkeypatch.setattr(refitting, "fit_with", briefly)
    network = stepp.Network(intercept=-1.0, nomination_limit=11 if not closure else 2)
    stepp.simulate(MODEL, TRUTH | terms, stepp.Population(actors=12), steps=1, network=network, fit="joint")
    assert (full_share(fits[0]) > 1 / 3) is closure  # the data alone would choose the other
    assert ("closure" in fits[0]) is closure
