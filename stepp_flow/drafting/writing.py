"""A study's tables as a commented file."""

import json
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stepp_flow.readers.choice import toml_key, toml_text

WIDTH, COMMENT_AT = 110, 40

# The comment on each key. The keys of [data] are written in this order.
_DATA = {
    "actors": "the actors and their answers",
    "ties": "who named whom; a list is in order of time",
    "nonrespondents": "who was there, but did not say whom they are tied to",
    "composition": "when each actor joined and left",
    "columns": "your files' names for the columns that are read",
    "group": "each class or school has its own space, and all share the model",
    "where": "only these rows or groups are kept",
    "waves": "in order of time",
    "tie_codes": "what the codes in the ties mean",
    "drop_outside_ties": "ties with anyone outside the group are left out",
    "directed": "every tie in the files goes both ways",
    "nomination_limit": "the most that a respondent could name",
}
_MODEL = {
    "dimensions": "of the social space, in which friends are close together",
    "atomic_drift": "the paper's pull toward one's nearest neighbors, whoever they are",
    "stationary": "the space keeps its size from wave to wave",
    "hidden_likeness": "actors near each other may change alike, for reasons that were not measured",
    "reciprocity": "a tie is likelier if it is returned",
    "memory": "and if it was there in the wave before",
    "activity": "some name more friends than others",
    "popularity": "and some are named more",
    "levels": "to name or merge codes: { no = [1], yes = [2, 3] }",
    "cuts": "each is the lowest value of a level; cutting can look like influence",
    "ordered": "a scale: a small change is likelier than a large one",
    "homophily": "actors move toward others who are like them in this",
    "heterophily": "and away from those who are not",
    "selection": "do actors choose friends who are like them in this?",
    "influence": "do actors become like those around them?",
    "skip_missing_starts": "an answer that follows a missing one shows no change",
    "predictors": "what else may make it rise or fall",
    "numeric": "a number, taken as given",
}
_FILES = ("actors", "ties", "nonrespondents", "composition")
_PERSISTENCE = {
    "fixed": "a control that never changes",
    "by_level": "each level has its own chance of lasting",
}


def study_text(
    data: Mapping[str, Any],
    model: Mapping[str, Any],
    notes: Sequence[str],
    unused: Sequence[str],
    folder: Path,
) -> str:
    """The file for `folder`. `notes` are what to check, and `unused` the columns that the model leaves out."""
    lines = [
        "# A study of your own files. Change any line, and then:",
        "#",
        "#     stepp check study.toml",
        "#     stepp run study.toml",
    ]
    if notes:
        lines += ["#", "# Check this. The files left these points open:"]
        lines += [line for note in notes for line in _comment(note, "- ")]
    lines += ["", _line("seed", 1, "the same seed gives the same numbers")]
    lines += [*_data_lines(data, folder), *_model_lines(model)]
    if unused:
        lines += ["", *_comment(f"Also in your files, to add in the same way: {', '.join(unused)}.")]
    lines += ["", _noted("[fit]", "estimates the model from the data")]
    lines += ["", _noted("[goodness_of_fit]", "do surveys simulated from the fit look like yours?")]
    return "\n".join(lines) + "\n"


def _data_lines(data: Mapping[str, Any], folder: Path) -> list[str]:
    lines = ["", _noted("[data]", "paths start from this file")]
    for key in dict.fromkeys([*_DATA, *data]):
        if key in data and key != "covariates":
            value = _relative(data[key], folder) if key in _FILES else data[key]
            lines.append(_line(key, value, _DATA.get(key, "")))
    if data.get("covariates"):
        lines += ["", _noted("[data.covariates]", "where each is, and its codes for no answer")]
    for name, source in data.get("covariates", {}).items():
        entry = {"file": source} if isinstance(source, str) else dict(sorted(source.items()))
        if "file" in entry:
            entry["file"] = _relative(entry["file"], folder)
        lines.append(_line(name, entry))
    return lines


def _model_lines(model: Mapping[str, Any]) -> list[str]:
    tables = {
        "model": {key: value for key, value in model.items() if key not in ("ties", "covariates")},
        "model.ties": model.get("ties", {}),
        **{f"model.covariates.{toml_key(name)}": keys for name, keys in model["covariates"].items()},
    }
    lines = []
    for title, keys in tables.items():
        if keys:
            lines += ["", f"[{title}]"]
        for key, value in keys.items():
            lines.append(
                _line(key, value, _PERSISTENCE[value] if key == "persistence" else _MODEL.get(key, ""))
            )
    return lines


def _comment(text: str, bullet: str = "") -> list[str]:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        plain, WIDTH, initial_indent=f"# {bullet}", subsequent_indent="# " + " " * len(bullet)
    )


def _line(key: str, value: Any, comment: str = "") -> str:
    text = f"{toml_key(key)} = {_value(value)}"
    if len(text) > WIDTH and isinstance(value, list):
        return "\n".join(
            [_noted(f"{toml_key(key)} = [", comment), *(f"    {_value(item)}," for item in value), "]"]
        )
    return _noted(text, comment)


def _noted(text: str, comment: str) -> str:
    """The text with its comment beside it, or above it if there is no room."""
    if not comment:
        return text
    line = f"{text:<{COMMENT_AT - 2}}  # {comment}"
    return line if len(line) <= WIDTH else f"# {comment}\n{text}"


def _value(value: Any) -> str:
    """The value in TOML. A list of codes that are all whole numbers is written without quotes."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{toml_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        whole = all(isinstance(item, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,14}", item) for item in value)
        return f"[{', '.join(value if whole else map(_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value) if isinstance(value, int | float) else toml_text(str(value))


def _relative(name: Any, folder: Path) -> Any:
    """The name as seen from the folder, unless that is far away."""
    if isinstance(name, list):
        return [_relative(each, folder) for each in name]
    whole = Path.cwd() / name
    try:
        near = Path(os.path.relpath(whole.parent.resolve() / whole.name, folder.resolve()))
    except ValueError:  # on another drive
        return whole.as_posix()
    return near.as_posix() if near.parts.count("..") <= 2 else Path(os.path.normpath(whole)).as_posix()
