"""The test of whether effects differ between steps finds a planted difference, and says which effect has it.

`test_goodness_of_fit.py` and `test_evidence_with_terms.py` hold its level, with that of every other family.
"""

import pytest

from benchmarks.steps import p_values


@pytest.mark.parametrize(("planted", "other"), [("influence", "selection"), ("selection", "influence")])
def test_a_planted_difference_is_found_in_its_own_effect(planted, other):
    """The smallest of 40 ranks has a chance of 2.5% without a difference."""
    found = p_values(planted, classes=20, seed=1, replicates=39)
    assert found["together"] == found[planted] == 1 / 40
    assert found[other] > 1 / 40
