"""The cases of `tests/cases/` that have a command, each against its EXPECTED.txt."""

import pytest

from stepp_flow.errors import InputError
from tests.drafting.running import drafted_case
from tests.support.commands import stepp


@pytest.mark.parametrize(
    ("case", "actors", "ties", "covariates"),
    [
        ("baseline-without-suffix", 30, [90, 87], ["smoke"]),
        ("boys-and-girls-named-apart", 36, [142, 139], ["smoke", "sex"]),
        ("later-friend-columns-dropped", 40, [117, 106], ["smoke"]),
        ("nested-r-list", 20, [58, 55], []),
        ("pair-list-with-yes-no", 20, [59, 56], ["smoke"]),
        ("scale-as-nominations", 32, [100, 97], ["wellbeing"]),
        ("someone-elses-sex-or-age", 40, [115, 112], ["smoke", "sex", "age"]),
        ("wave-marks-in-one-sheet", 30, [88, 85], ["alc"]),
    ],
)
def test_actors_ties_and_covariates(case, actors, ties, covariates):
    found = drafted_case(case)
    assert (found.actors, found.ties, list(found.model.covariates)) == ([actors] * 2, ties, covariates)


def test_a_score_that_changes_for_everyone_can_be_the_behavior():
    found = drafted_case("continuous-behavior-passed-over")
    assert (found.ties, list(found.model.covariates)) == ([111, 108], ["gpa"])
    assert "Assumed: gpa. Other readings: siblings. Settle it with --behavior" in found.to_check
    assert "look like influence" in found.to_check


def test_dislike_is_a_known_lack_of_a_tie():
    found = drafted_case("dislike-as-unknown")
    assert (found.ties, found.panel["unknown_dyads"].size) == ([83, 80], 0)
    assert "Other readings: -1. Settle it with data.tie_codes.missing" in found.to_check
    assert (
        len(drafted_case("dislike-as-unknown", **{"tie_codes.missing": [-1]}).panel["unknown_dyads"]) == 138
    )


def test_the_lower_half_of_a_scale_is_kept():
    found = drafted_case("negative-answers-as-missing")
    assert found.holders("attitude") == [
        {"-2": 16, "-1": 15, "1": 14, "2": 15},
        {"-2": 14, "-1": 17, "1": 18, "2": 11},
    ]
    assert found.model.covariates["attitude"].ordered


def test_codes_for_no_answer_are_no_levels():
    found = drafted_case("no-answer-codes-as-levels")
    assert found.holders("smoking") == [{"0": 9, "1": 7, "2": 9}, {"0": 11, "1": 8, "2": 6}]
    assert "Assumed: 96, 97, 98." in found.to_check


def test_headings_say_which_way_a_tie_runs():
    found = drafted_case("nominee-column-first")
    ids = found.panel["actor"].values
    named = [ids[j] for wave, i, j in found.panel["ties"].values if (wave, ids[i]) == (0, "601")]
    assert (found.ties, named) == ([83, 80], ["605", "621", "625"])


def test_files_with_the_same_actors_are_relations():
    with pytest.raises(InputError, match=r"talk, advice, gossip may be several relations.*--set data\.ties"):
        drafted_case("relations-as-groups")
    asked = drafted_case("relations-as-groups", replies=["gossip"])
    assert (asked.actors, asked.ties, "group" in asked.panel) == ([24, 24], [35, 35], False)
    assert drafted_case("relations-as-groups", ties="talk_w{wave}.csv").ties == [74, 71]
    assert drafted_case("relations-as-groups", ties="{group}_w{wave}.csv").actors == [72, 72]


def test_a_scale_of_eight_is_kept_whole():
    runs = drafted_case("scale-of-eight").model.covariates["runs"]
    assert (runs.labels, runs.cuts) == (list("01234567"), ())
    assert stepp("check", "study/study.toml").exit_code == 0


def test_twelve_waves():
    with pytest.raises(InputError, match=r"Which is the behavior.*runs, other"):
        drafted_case("twelve-waves")
    found = drafted_case("twelve-waves", behavior="runs")
    assert (found.actors, list(found.model.covariates)) == ([27] * 12, ["runs"])


def test_waves_in_names_must_agree_with_the_tables():
    with pytest.raises(InputError, match="tie files say waves 2, 3, and the table says 1, 2"):
        drafted_case("wave-names-disagree")
    with pytest.raises(InputError, match="fewer than two waves have both"):
        drafted_case("wave-names-disagree", replies=["by their names"])
    assert drafted_case("wave-names-disagree", ties=["net_w2.csv", "net_w3.csv"]).ties == [79, 77]
