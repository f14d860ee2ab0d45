"""The key that is named for too few triangles."""

import pytest

from stepp_flow.inference.evidence.remedies import remedy
from stepp_flow.model.spec import Model


@pytest.mark.parametrize(
    ("memory", "has_closure", "key"),
    [
        (False, False, "memory = true under [model.ties]"),
        (True, False, "closure = true under [fit]"),
        (True, True, ""),
        (True, None, ""),
    ],
)
def test_closure_is_named_only_where_a_fit_could_have_it(memory, has_closure, key):
    assert remedy("transitivity", {}, Model(ties={"memory": memory}), 3, False, has_closure) == key


@pytest.mark.parametrize(
    ("ties", "has_closure", "named"),
    [
        ({}, True, True),
        ({}, None, False),
        ({"cycles": True}, True, False),
        ({"directed": False}, True, False),
    ],
)
def test_cycles_are_named_only_where_they_would_add_a_term(ties, has_closure, named):
    key = remedy("triad_census", {}, Model(ties={"memory": True} | ties), 3, False, has_closure)
    assert key == "cycles = true under [model.ties]" * named
