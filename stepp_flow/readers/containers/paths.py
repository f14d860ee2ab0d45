"""From a name in the study to the files that it means."""

import glob
import re
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from stepp_flow.errors import InputError, listing
from stepp_flow.panel.names import natural
from stepp_flow.readers.containers import r_files, workbooks
from stepp_flow.readers.containers.r_lists import steps_of
from stepp_flow.readers.containers.unpacking import read_bytes
from stepp_flow.readers.grids.patterns import PLACEHOLDER, as_regex
from stepp_flow.readers.reading import Member

_FIELDS = {"group": "[^/]+", "wave": "[^/]+?", "slot": "(?!)", "actor": "(?!)"}
_ESCAPES = {"\t": "\\t", "\n": "\\n", "\r": "\\r", "\b": "\\b", "\f": "\\f"}


def locate(name: str, base: Path) -> tuple[Path, str | None]:
    """The file that `name` means, and the sheet or object after its colon."""
    stem, _, part = name.rpartition(":")
    for file, picked in ((name, None), (stem, part)):
        for spelling in (file, file.replace("\\", "/")):
            with suppress(OSError, ValueError, RuntimeError):
                if file and (path := base / Path(spelling).expanduser()).is_file():
                    return path, picked
    if (typed := name.translate(str.maketrans(_ESCAPES))) != name:
        slashed = typed.replace("\\", "/")
        raise InputError(
            f'{typed}: there is no such file. Write paths with / in place of \\, as in "{slashed}".'
        )
    raise InputError(f"{name}: there is no such file. {_where_else(base / (stem or name))}")


def _where_else(path: Path) -> str:
    with suppress(OSError, ValueError):
        if path.is_dir():
            return "It is a folder: name a file in it."
        beside = {found.name.casefold(): found.name for found in path.parent.iterdir()}
        if nearest := get_close_matches(path.name.casefold(), beside, n=1):
            return f"Did you mean '{beside[nearest[0]]}'?"
    return f"Check its name, and that it is in {path.parent}."


def expand(name: str, base: Path) -> list[Member]:
    """The files, sheets or objects that match a name with `{group}` or `{wave}`; or else the name itself.

    A `*` stays in the members' names: the files that it stands for are one table.
    """
    if not PLACEHOLDER.search(name):
        return [Member(name)]
    found = {}
    for file, fields in _matches(name, base).items():
        member = name if "*" in name else file
        for placeholder, text in fields.items():
            member = member.replace(f"{{{placeholder}}}", text)
        found[member] = Member(member, **fields)
    return list(found.values())


def stacked_files(name: str, base: Path) -> list[str]:
    """The files that a name with `*` stands for. Other names have none."""
    files = list(_matches(name, base)) if "*" in name else []
    return [] if name in files else files  # a file may have a * in its own name


def _matches(name: str, base: Path) -> dict[str, dict[str, str]]:
    """Each file or part that has such a name, with what the placeholders stand for in it."""
    pattern = name.replace("\\", "/")
    pattern = Path(pattern).expanduser().as_posix() if pattern.startswith("~/") else pattern
    stem, _, part = pattern.rpartition(":")
    names = _files(pattern, base)
    if not names and stem:
        depth = len(steps_of(PLACEHOLDER.sub("1", part)))
        names = [
            f"{file}:{each}"
            for file in _files(stem, base)
            for each in (parts_of(file, base, depth) if "{" in part else [part])
        ]
    regex = re.compile(as_regex(pattern, _FIELDS, _with_stars), re.IGNORECASE)
    found = {each: m.groupdict() for each in sorted(names, key=natural) if (m := regex.fullmatch(each))}
    if not found:
        there = (
            f"There are {listing(names)}."
            if names
            else f"Check it, and that they are in {(base / pattern).parent}."
        )
        raise InputError(f"{name}: nothing has such a name. {there}")
    return found


def _with_stars(text: str) -> str:
    return "[^/]*".join(map(re.escape, text.split("*")))


def _files(pattern: str, base: Path) -> list[str]:
    """The files that may match, in either letter case, without those that Office keeps beside open ones."""
    folder, slash, file = PLACEHOLDER.sub("\0", pattern).replace("*", "\0").rpartition("/")
    file = re.sub("[a-zA-Z]", lambda m: f"[{m[0].lower()}{m[0].upper()}]", glob.escape(file))
    wild = re.sub("\0+", "*", glob.escape(folder) + slash + file)
    found = (name.replace("\\", "/") for name in glob.glob(wild, root_dir=base))  # noqa: PTH207
    return [name for name in found if (base / name).is_file() and not Path(name).name.startswith("~$")]


def parts_of(file: str, base: Path, depth: int | None = None) -> list[str]:
    """The sheets of a workbook, or the parts of an R file (see `r_files.part_names`). Other files have none."""
    content = read_bytes(base / file, file)
    if content.startswith(workbooks.MARKS):
        return workbooks.sheet_names(content, file)
    return r_files.part_names(content, file, depth) if content.startswith(r_files.MARKS) else []
