"""The files in `assets/`, as text or as templates."""

from functools import cache
from importlib.resources import files

import jinja2

from stepp_flow.report.wording import sentence


def asset(name: str) -> str:
    return (files("stepp_flow.report") / "assets" / name).read_text(encoding="utf-8")


def template(name: str) -> jinja2.Template:
    """One of the assets, in which text stays text."""
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["sentence"] = sentence
    return environment
