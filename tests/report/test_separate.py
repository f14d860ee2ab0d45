import json

import stepp_flow as stepp
from stepp_flow.panel.groups import join_groups, split_groups
from tests.support import networks
from tests.support.reports import IMAGE
from tests.support.schools import MODEL, school


def written(fit, folder):
    fit.to_netcdf(folder / "fit.nc")
    stepp.write_report(stepp.load(folder / "fit.nc"), folder / "out")
    return json.loads((folder / "out/summary.json").read_text()), (folder / "out/report.html").read_text()


def test_a_few_groups_are_named_and_one_that_fails_is_listed(tmp_path):
    groups = dict(
        zip(["a", "b", IMAGE, "still"], split_groups(school(actors=16, groups=4)).values(), strict=True)
    )
    groups["still"]["position"][:] = groups["still"]["position"][0]
    summary, page = written(stepp.fit(MODEL, join_groups(groups), pooling="separate"), tmp_path)
    found = summary["fit"]
    assert found["groups"]["still"]["left_out"].startswith("nobody moves")
    assert found["groups"]["a"]["left_out"] is None
    own = [found["groups"][name]["effects"]["drinks"]["influence"]["estimate"] for name in ("a", "b", IMAGE)]
    assert min(own) < found["effects"]["drinks"]["influence"]["estimate"] < max(own)
    assert found["between_groups"]["parameters"]["ties.memory"]["groups"] == 3
    assert 0 < found["chances"]["drinks"]["1"]["friends_alike"]["estimate"] < 1
    assert "still" in (tmp_path / "out/tables/separate_left_out.csv").read_text()
    assert "Each group against the mean" in page
    assert IMAGE not in page


def test_many_groups_are_sorted_and_not_named(tmp_path):
    panel = school(networks.MODEL, networks.TRUTH, actors=10, groups=40, network=None)
    _, page = written(stepp.fit(networks.MODEL, panel, pooling="separate"), tmp_path)
    assert "sorted within each panel" in page
    assert "small for their number" in page
    assert len((tmp_path / "out/tables/separate_groups.csv").read_text().splitlines()) == 41
