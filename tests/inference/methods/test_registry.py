"""What every fit method must declare."""

from typing import get_args

import pytest

import stepp_flow as stepp
from stepp_flow.inference.methods.base import Use
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.inference.options import FitOptions, Method
from stepp_flow.panel.shape import Shape
from stepp_flow.pipeline.needs import KERNELS


def test_a_study_can_name_exactly_the_registered_methods():
    assert set(METHODS) == set(get_args(Method))


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_method_is_declared_whole(method):
    model = stepp.Model()
    small, large = (
        method.cost(Shape(model, actors, 3, actors), FitOptions(chains=4)) for actors in (20, 200)
    )
    assert 0 < small < large
    assert method.kernels(model, 1) | method.kernels(model, 2) <= set(KERNELS)
    assert method.compared_by in (None, *METHODS)
    assert [len(method.warnings(use)) for use in get_args(Use)] == [method.is_biased] * len(get_args(Use))
