"""No guess goes round the one place that asks it, or lists it under "Check this"."""

import ast
import os
import select
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow import drafting
from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.covariates.missing_codes import suspects
from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.errors import InputError
from tests.drafting import school
from tests.drafting.running import drafted
from tests.support.cases import CASES
from tests.support.commands import BIN

SOURCES = {path: ast.parse(path.read_text()) for path in Path(drafting.__file__).parent.rglob("*.py")}

# The functions that may set a key without a question, because the files leave no other reading. The user is shown
# their evidence. Before you add one, see whether any real survey could mean something else: then ask.
WITHOUT_A_QUESTION = {
    "lay_out", "_use", "_use_for_covariates", "_with_entries",  # which file holds what
    "settle_id_column", "settle_wave_column", "settle_ends", "_settle_value_column", "settle_nominations",
    "settle_wave_order", "join_columns_by_wave", "_by_named_columns",
    "settle_tie_codes", "settle_kind_of_ties", "_settle_limit",
    "settle_missing_codes", "settle_behavior", "settle_controls",
}  # fmt: skip
SHAPES = [
    school.boys_and_girls_with_long_codes,
    school.baseline_and_follow_ups,
    school.signed_ratings,
    school.named_by_with_ranks,
    school.other_peoples_traits,
]


def test_a_key_needs_an_answer_or_evidence():
    draft = Draft({}, Asker())
    foreign = Asker().one("Is it?", ["yes", "no"], "yes", "data.directed")
    for ground in ("", None, foreign):
        with pytest.raises(ValueError, match="without a question"):
            draft.set("data.directed", False, because=ground)
    draft.set("data.tie_codes.tie", [1], because="only 1 occurs")
    draft.get("data.tie_codes")["missing"] = [9]
    assert draft.get("data") == {"tie_codes": {"tie": [1]}}


def test_only_the_listed_functions_set_a_key_without_a_question():
    found = set()
    for path, tree in SOURCES.items():
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            for node in ast.walk(function):
                if isinstance(node, ast.Attribute) and node.attr in ("_tables", "_given", "prompt"):
                    assert path.name in ("draft.py", "asking.py")
                if isinstance(node, ast.Call) and ast.unparse(node.func) == "draft.set":
                    (because,) = node.keywords
                    if ast.unparse(because.value) != "answer":
                        found.add(function.name)
    assert found == WITHOUT_A_QUESTION


def keys_of(table, name):
    """The dotted keys of the values in nested tables."""
    if not isinstance(table, dict):
        return [name]
    return [key for inner, value in table.items() for key in keys_of(value, dotted(name, inner))]


@pytest.mark.parametrize("save", SHAPES)
def test_the_user_hears_of_every_key_that_is_written(save, monkeypatch):
    grounds, original = {}, Draft.set

    def recorded(self, key, value, because):
        grounds[key] = because
        original(self, key, value, because)

    monkeypatch.setattr(Draft, "set", recorded)
    save()
    found = drafted(*sorted(Path().iterdir()))
    covariates = [dotted("model.covariates", name) for name in found.model.covariates]
    for key in (*keys_of(found.study["data"], "data"), *covariates):
        if isinstance(ground := grounds[key], str):
            assert f"  {key}: {ground}" in found.lines
        else:
            (note,) = [text for text in found.asker.to_check if text.startswith(ground.question.text)]
            assert all(reading in note for reading in ground.question.readings)
            assert note.endswith(f"Settle it with {ground.question.key}.")


@pytest.mark.parametrize("save", SHAPES)
def test_what_is_listed_is_asked_on_a_terminal_and_each_answer_counts(save):
    save()
    files = sorted(Path().iterdir())
    assumed = drafted(*files)
    questions = [answer.question for answer in assumed.asker.answers]
    accepted = drafted(*files, replies=[""] * len(questions))
    assert (accepted.study, accepted.to_check) == (assumed.study, "")

    for number, question in enumerate(questions):
        others = [reading for reading in question.readings if reading not in question.best]
        if question.least == question.most > 1:
            rival = " ".join(reversed(question.best))
        else:
            rival = (others or question.best)[0]
        try:
            other = drafted(*files, replies=[""] * number + [rival], then_enter=True)
        except InputError:
            continue  # the files cannot be read that way
        assert other.study != assumed.study, question.text


@given(
    low=st.integers(0, 1),
    size=st.integers(2, 21),
    codes=st.sets(st.sampled_from([-99, -9, -1, 55, 77, 96, 97, 98, 99, 888, 999, 9999]), max_size=4),
)
def test_a_whole_scale_is_kept_and_every_code_beside_it_is_asked_about(low, size, codes):
    labels = [str(value) for value in sorted({*range(low, low + size), *codes})]
    level = np.arange(len(labels))[None]
    found = suspects(labels, level, np.zeros(level.shape, dtype=bool))
    assert (found.certain, set(found.apart)) == ({}, set(map(str, codes)))


def test_a_value_far_from_the_scale_is_named_but_kept():
    level = np.arange(5)[None]
    found = suspects(["1", "2", "3", "4", "44"], level, np.zeros(level.shape, dtype=bool))
    assert (found.apart, found.likely) == (["44"], [])


def test_the_command_asks_on_a_real_terminal():
    pty = pytest.importorskip("pty")
    shutil.copy(CASES / "no-answer-codes-as-levels" / "survey.csv", ".")
    ours, theirs = pty.openpty()
    command = [BIN / "stepp", "new", "study", "survey.csv"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        os.write(ours, b"95\n97 98\n")
        shown = b""
        while b"stepp run" not in shown and select.select([ours], [], [], 300)[0]:
            shown += os.read(ours, 4096)
        process.wait(60)
    os.close(ours)
    assert process.returncode == 0
    for phrase in (
        b"'smoking' has 96, 97, 98",
        b"not one of the possible replies",
        b"(0, 1, 2, 96, from low",
    ):
        assert phrase in shown
    assert b"Check this" not in shown
