"""Degenerate data gets a result with a warning, or a refusal that says why, from every method."""

import re

import numpy as np
import pytest

from stepp_flow.api.fitting import compare_models, goodness_of_fit
from stepp_flow.errors import InputError
from stepp_flow.panel.variables import make_panel
from stepp_flow.stages.fit import fit
from tests.support.networks import SHORT_CHAINS, drinks_model

pytestmark = [pytest.mark.timeout(300), pytest.mark.filterwarnings("error::RuntimeWarning")]

MODEL = drinks_model(homophily="attraction", heterophily="repulsion", persistence="by_level").model_copy(
    update={"neighbors": 2}
)
WAVES, ACTORS = 3, 12
_rng = np.random.default_rng(1)
POSITION = _rng.normal(size=(WAVES, ACTORS, 2)).cumsum(axis=0)
LEVEL = _rng.integers(2, size=(WAVES, ACTORS))
TIES = _rng.random((WAVES, ACTORS, ACTORS)) < 0.25
WAVE, ACTOR = np.ogrid[:WAVES, :ACTORS]

# Each case: how it differs from an ordinary panel, and words of the warning or refusal that it must get.
ANY_METHOD = {
    "one wave": ({"waves": 1}, "one wave"),
    "one actor": ({"actors": 1}, "Too few steps|no tie"),
    "two actors": ({"actors": 2}, "Too few steps"),
    "two actors and one step": ({"actors": 2, "waves": 2}, "Too few steps"),
    "nobody present": ({"present": False}, "consecutive waves"),
    "nobody in consecutive waves": ({"present": (WAVE + ACTOR) % 2 == 0}, "consecutive waves"),
    "one actor in consecutive waves": (
        {"present": ((WAVE + ACTOR) % 2 == 0) | (ACTOR == 0)},
        "Too few steps|nobody moves",
    ),
    "an empty middle wave": ({"present": WAVE != 1}, "consecutive waves"),
    "a level that nobody holds": ({"level": 0}, "rare level"),
    "all levels missing": ({"level": -1}, "missing for everyone"),
    "levels in the first wave alone": ({"level": np.where(WAVE == 0, LEVEL, -1)}, "known in two consecutive"),
}
POSITIONS = {
    "all at one position": ({"position": 1.0}, "nobody moves"),
    "all at one position that moves": ({"position": POSITION[:, :1]}, "do not determine"),
    "nobody moves": ({"position": POSITION[0]}, "nobody moves"),
    "one actor moves": (
        {"position": np.where(ACTOR[..., None] == 0, POSITION, POSITION[0])},
        "does not move",
    ),
    "an axis that is never used": ({"position": POSITION * [1, 0]}, "along z2"),
    "large coordinates": ({"position": POSITION * 1e6}, "Rescale"),
    "huge coordinates": ({"position": POSITION * 1e45}, "Rescale"),
    "overflowing coordinates": ({"position": POSITION * 1e300}, "beyond"),
    "small coordinates": ({"position": POSITION * 1e-9}, "Rescale"),
    "tiny coordinates": ({"position": POSITION * 1e-200}, "Rescale"),
    "nobody changes level": ({"level": LEVEL[0]}, "boundary: .*persistence"),
    "everybody changes level": ({"level": (WAVE + ACTOR) % 2}, "boundary: .*persistence"),
}
NETWORKS = {
    "no ties": ({"ties": False}, "no tie"),
    "complete ties": ({"ties": True}, "every observed dyad"),
    "one tie": ({"ties": np.arange(TIES.size).reshape(TIES.shape) == 1}, "no tie"),
    "ties in the first wave alone": ({"ties": TIES & (WAVE[..., None] == 0)}, "no tie"),
    "all non-respondents": ({"respondent": False}, "no tie"),
    "respondents in the first wave alone": ({"respondent": WAVE == 0}, "did not respond"),
    "one respondent": ({"respondent": ACTOR == 0}, "did not respond"),
    "all dyads unknown": ({"unknown": True}, "no tie"),
}
HARMLESS = {"an empty first wave": {"present": WAVE != 0}, "an empty last wave": {"present": WAVE != 2}}
CASES = ANY_METHOD | POSITIONS | NETWORKS
METHODS = {
    "observed": ANY_METHOD | POSITIONS,
    "two_stage": ANY_METHOD | NETWORKS,
    "joint": ANY_METHOD | NETWORKS,
}


def panel_with(*, positions, waves=WAVES, actors=ACTORS, **changes):
    """An ordinary small panel, but for the `changes`, each of which is broadcast."""
    ordinary = {"position": POSITION, "level": LEVEL, "ties": TIES, "unknown": np.zeros_like(TIES)}
    ordinary |= dict.fromkeys(("present", "respondent"), LEVEL >= 0)
    a = {
        name: np.broadcast_to(changes.get(name, x), x.shape)[:waves, :actors] for name, x in ordinary.items()
    }
    present, respondent = a["present"], a["present"] & a["respondent"]
    asked = respondent[:, :, None] & present[:, None, :] & ~np.eye(actors, dtype=bool)
    unknown = asked & a["unknown"][..., :actors]
    return make_panel(
        waves=range(1, waves + 1),
        actors=range(actors),
        levels={"drinks": ["no", "yes"]},
        present=present,
        respondent=respondent,
        level=np.where(present, a["level"], -1)[..., None],
        position=np.where(present[..., None], a["position"], np.nan) if positions else None,
        ties=np.argwhere(asked & ~unknown & a["ties"][..., :actors]),
        unknown_dyads=np.argwhere(unknown),
    )


def fitted(method, changes):
    panel = panel_with(positions=method == "observed", **changes)
    return fit(MODEL, panel, method=method, **(SHORT_CHAINS if method == "joint" else {}))


def check_evidence(result):
    """Goodness of fit and the comparison give figures, or say why there are none."""
    tests = goodness_of_fit(result, replicates=3)
    assert tests.attrs["replicates"]["failed"] == 0
    assert not np.isinf(tests["simulated"]).any()
    said = any("nothing to test" in warning for warning in tests.attrs["warnings"])
    assert said == tests["p_value"].isnull().any()

    by_aic = result.attrs["method"] == "observed"
    try:
        table = compare_models(result, folds=2, **({"neighbors": [1]} if by_aic else {"dimensions": [1]}))
    except InputError as error:
        assert "needs a tied and an untied pair" in str(error)  # noqa: PT017
        return
    assert (np.isfinite(table["aic" if by_aic else "log_score"]) | (table["caution"] != "")).all()
    assert not any("Error" in caution for caution in table["caution"].to_numpy())


@pytest.mark.parametrize(
    ("method", "case"), [(method, case) for method in METHODS for case in METHODS[method]]
)
def test_a_warning_or_a_refusal_names_the_cause(method, case):
    changes, cause = CASES[case]
    try:
        result = fitted(method, changes)
    except InputError as error:
        result, said = None, str(error)
    else:
        said = "\n".join(result.attrs["warnings"])
    assert re.search(cause, said)
    if result is not None:
        assert np.isfinite(result["estimate"]).all()
        assert ((result["se"] > 0) | (result["caution"] != "")).all()
        check_evidence(result)


@pytest.mark.parametrize("method", METHODS)
def test_ordinary_data_get_none_of_those_warnings(method):
    said = "\n".join(fitted(method, {}).attrs["warnings"])
    assert [cause for _, cause in METHODS[method].values() if re.search(cause, said)] == []


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", HARMLESS)
def test_an_empty_wave_at_either_end_is_no_obstacle(method, case):
    check_evidence(fitted(method, HARMLESS[case]))


@pytest.mark.parametrize("case", NETWORKS)
def test_degenerate_ties_leave_a_fit_on_positions_as_it_is(case):
    result = fitted("observed", NETWORKS[case][0])
    assert result["estimate"].equals(fitted("observed", {})["estimate"])
    check_evidence(result)
