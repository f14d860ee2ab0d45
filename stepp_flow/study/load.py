"""From a study file, and the overrides given with `--set`, to a `Study`."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stepp_flow.errors import InputError
from stepp_flow.study.keys import with_key
from stepp_flow.study.spec import Study
from stepp_flow.study.toml_file import read_toml

_ASSIGNMENT = re.compile(r"""((?:"[^"]*"|[^="])+)=(.*)""", re.DOTALL)


def load_study(path: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study file. `overrides` maps dotted keys to the values that replace the file's."""
    return study_from(read_toml(path), overrides or {}, str(path))


def study_from(tables: Mapping[str, Any], overrides: Mapping[str, Any], source: str) -> Study:
    """Validate a study's tables, after the overrides. `source` is what messages call it."""
    for key, value in overrides.items():
        try:
            tables = with_key(tables, key, value)
        except InputError as error:
            raise InputError(f"{source}, --set {key}: {error}") from None
    return Study.parse(tables, f"{source} (with --set)" if overrides else source)


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of `KEY=VALUE` texts. A value is read as TOML, or else as text, since shells drop quotes."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        found = _ASSIGNMENT.fullmatch(assignment)
        key = found[1].replace('"', "").strip() if found else ""
        if not (found and all(key.split(".")) and found[2].strip()):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set bootstrap.replicates=5000.")
        overrides.pop(key, None)  # the last one given is applied last
        overrides[key] = _value(found[2].strip(), assignment)
    return overrides


def _value(text: str, assignment: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                f"--set {assignment}: this list or table is not valid TOML. Put its text in single quotes, "
                "and the whole setting in double quotes so that the shell keeps them, as in "
                """--set "model.covariates.drinks.levels=['no', 'yes']"."""
            ) from None
        return text
    return value
