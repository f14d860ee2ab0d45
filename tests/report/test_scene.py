import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.variables import make_panel
from stepp_flow.report.scene import scene_of, scenes_of


def crowd(waves, actors, dimensions, **arrays):
    rng = np.random.default_rng(1)
    given = {
        "present": np.ones((waves, actors), dtype=bool),
        "level": rng.integers(2, size=(waves, actors, 1)),
        "position": rng.normal(size=(waves, actors, dimensions)),
    }
    names = [f"actor {index}" for index in range(actors)]
    return make_panel(waves=range(1, waves + 1), actors=names, levels={"x": ["a", "b"]}, **given | arrays)


def test_a_small_group_is_whole_and_ties_keep_their_ends():
    present = np.array([[False, True, True, True], [False, True, True, False]])
    respondent = present & [[True] * 4, [True, True, False, True]]
    panel = crowd(
        2, 4, 2, present=present, respondent=respondent, ties=[[0, 1, 3], [0, 3, 1], [0, 3, 2], [1, 1, 2]]
    )
    scene, omissions = scene_of(panel)
    assert omissions == []
    assert scene["actors"] == ["actor 1", "actor 2", "actor 3"]
    assert scene["ties"] == [[[0, 2], [1, 2]], [[0, 1]]]
    assert scene["degrees"][0][2] == [2, 1]
    assert scene["degrees"][1][1] == [None, 1]
    assert scene["position"][1][2] is None
    np.testing.assert_allclose(scene["position"][0], panel["position"][0, 1:], atol=1e-3)


def test_a_larger_space_is_turned_to_its_best_plane_and_tiny_units_are_not_rounded_away():
    rng = np.random.default_rng(2)
    corners = np.concatenate([np.eye(4), -np.eye(4)]) * np.array([1e-6, 3e-6, 1e-6, 2e-6])
    position = corners @ np.linalg.qr(rng.normal(size=(4, 4)))[0] + 5e-6
    scene, _ = scene_of(crowd(1, 8, 4, position=position[None]))
    assert scene["shares"] == pytest.approx(np.array([9, 4, 1, 1]) / 15, abs=1e-4)
    np.testing.assert_allclose(np.abs(scene["position"][0])[:, :2], np.abs(corners[:, [1, 3]]), atol=1e-8)
    np.testing.assert_allclose(pdist(scene["position"][0]), pdist(position), atol=1e-8)


def test_each_group_has_its_own_scene_and_one_without_positions_is_named():
    lost = crowd(2, 3, 2, position=np.full((2, 3, 2), np.nan), ties=[[0, 0, 1]])
    groups = {"a": crowd(2, 4, 2, ties=[[0, 0, 3]]), "b": lost, "c": crowd(2, 5, 2, ties=[[1, 2, 4]])}
    scenes, omissions = scenes_of(join_groups(groups))
    assert [(one["group"], len(one["actors"]), one["ties"]) for one in scenes] == [
        ("a", 4, [[[0, 3]], []]),
        ("c", 5, [[], [[2, 4]]]),
    ]
    assert omissions == ["These groups have no positions: b."]


def test_200_classes_are_all_drawn_within_a_moderate_size():
    ties = np.argwhere(np.random.default_rng(3).random((3, 25, 25)) < 0.16 * ~np.eye(25, dtype=bool))
    scenes, omissions = scenes_of(
        join_groups(dict.fromkeys(map(str, range(200)), crowd(3, 25, 4, ties=ties)))
    )
    assert (len(scenes), omissions) == (200, [])
    assert len(json.dumps(scenes, separators=(",", ":"))) < 1_000_000


def test_a_huge_group_is_cut_and_says_so():
    scene, omissions = scene_of(crowd(30, 5_000, 20))
    assert len(json.dumps(scene, allow_nan=False)) < 2_000_000
    assert (scene["waves"][0], scene["waves"][-1]) == ("1", "30")
    assert "of the 30 waves" in omissions[0]
    assert "of the 5,000 actors" in omissions[1]


def test_a_dense_network_is_cut_and_says_so():
    ties = np.argwhere(~np.eye(500, dtype=bool)[None])
    scene, omissions = scene_of(crowd(1, 500, 2, ties=ties))
    assert len(json.dumps(scene)) < 2_000_000
    assert "ties are drawn" in omissions[0]
    assert scene["degrees"][0][0] == [499, 499]
