"""Every public function and setting describes each argument, and shows an example that runs."""

import doctest
import inspect
import re

import pytest

import stepp_flow as stepp
from stepp_flow.settings import Settings
from tests.support.commands import example
from tests.support.worlds import TABLE1_MODEL, TABLE1_POPULATION, TABLE1_TRUTH

NAMES = [name for name in stepp.__all__ if name != "InputError"]


def arguments_of(value):
    is_table = inspect.isclass(value) and issubclass(value, Settings)
    return list(value.model_fields if is_table else inspect.signature(value).parameters)


@pytest.mark.parametrize("name", NAMES)
def test_each_argument_is_described(name):
    value = getattr(stepp, name)
    listed = re.search(r"^Args:\n((?: .*\n)+)", f"{inspect.getdoc(value)}\n", re.MULTILINE)
    assert listed, f"the docstring of {name} needs an Args: section"
    assert sorted(re.findall(r"^    \**(\w+): \S+ \S", listed[1], re.MULTILINE)) == sorted(
        arguments_of(value)
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that the examples name: a study with its data and its results."""
    folder = tmp_path_factory.mktemp("examples")
    stepp.run_study(example("positions", folder), folder / "results", progress=False)
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_each_example_runs(name, folder, fit, request, monkeypatch):
    monkeypatch.chdir(folder)
    panel = stepp.simulate(TABLE1_MODEL, TABLE1_TRUTH, TABLE1_POPULATION).isel(replicate=0)
    given = {"model": TABLE1_MODEL, "truth": TABLE1_TRUTH, "panel": panel, "fit": fit}
    text = inspect.getdoc(getattr(stepp, name))
    if "joint_fit" in text:
        given["joint_fit"] = request.getfixturevalue("joint_fit")
    test = doctest.DocTestParser().get_doctest(text, given | {"stepp": stepp}, name, None, 0)
    assert any(f"stepp.{name}(" in each.source for each in test.examples), f"{name} needs an Example:"
    assert doctest.DocTestRunner().run(test).failed == 0
