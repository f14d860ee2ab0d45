"""What programs may rely on is listed in `public_names.txt`. Add lines to it, and never remove one."""

import inspect
import re
from pathlib import Path
from typing import get_args

import pytest
from stepp_flow.flows import schedule, study
from typer.main import get_command

import stepp_flow
from stepp_flow.cli import app
from stepp_flow.clusters.cluster_file import ClusterFile
from stepp_flow.settings import Settings
from stepp_flow.study.spec import Study

PINNED = Path(__file__).with_name("public_names.txt")
DOCS = Path(__file__).parents[2] / "docs"
FLOWS = (
    study.study_flow,
    study.simulation_flow,
    study.bootstrap_flow,
    study.interventions_flow,
    study.trial_flow,
)


def is_table(value):
    return inspect.isclass(value) and not get_args(value) and issubclass(value, Settings)


def tables_in(annotation):
    return (
        [annotation]
        if is_table(annotation)
        else [t for part in get_args(annotation) for t in tables_in(part)]
    )


def keys(table, prefix):
    for name, field in table.model_fields.items():
        inner = tables_in(field.annotation)
        default = (
            "" if field.is_required() or inner else f" = {field.get_default(call_default_factory=True)!r}"
        )
        yield f"{prefix}{name}{default}"
        for each in inner:
            yield from keys(each, f"{prefix}{name}.")


def arguments(function, name):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = f"{place}: " * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
        yield f"{name}({position}{parameter.replace(annotation=parameter.empty)})"


def public_names():
    for name in stepp_flow.__all__:
        value = getattr(stepp_flow, name)
        yield f"python {name}"
        if is_table(value):
            yield from keys(value, f"python {name}.")
        elif inspect.isfunction(value):
            yield from arguments(value, f"python {name}")
    for flow in (*FLOWS, schedule.scheduled_flow):
        yield from arguments(flow.fn, f"flow {flow.name} {flow.fn.__name__}")
    for name, command in get_command(app).commands.items():
        for parameter in command.params:
            yield f"stepp {name} {parameter.opts[0] if parameter.opts[0][0] == '-' else parameter.metavar}"
    yield from keys(Study, "study ")
    yield from keys(ClusterFile, "cluster ")


def test_nothing_public_has_gone_or_changed():
    today = set(public_names())
    # A required key or argument may gain a default.
    optional = {re.sub(r" = .*|=.*(?=\)$)", "", name) for name in today}
    assert set(PINNED.read_text().splitlines()) - today - optional == set()


def test_nothing_has_become_public_by_accident():
    assert set(public_names()) - set(PINNED.read_text().splitlines()) == set()


@pytest.mark.parametrize("name", stepp_flow.__all__)
def test_each_name_has_a_docstring_and_a_place_in_the_overview(name):
    assert getattr(stepp_flow, name).__doc__
    assert f"`{name}`" in (DOCS / "reference" / "python.md").read_text()


def test_each_study_key_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in DOCS.rglob("*.md"))))
    assert [key for key in keys(Study, "") if key.partition(" =")[0].split(".")[-1] not in words] == []
