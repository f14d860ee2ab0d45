"""R's workspaces (.RData, .rda) and single objects (.rds)."""

import re
import warnings
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.readers.containers import r_lists, rsiena
from stepp_flow.readers.containers.decoding import decodes, unmarked_encoding
from stepp_flow.readers.containers.frames import object_grids
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.containers.r_classes import Statnet, constructors
from stepp_flow.readers.containers.unpacking import damaged, remembered, require_library, without_part
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.reading import Reading

MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")

# Classes that add nothing to the values under them.
_PLAIN = re.compile(
    r"tbl|tbl_df|\w+_df|data\.table|col_spec|collector\w*|AsIs|matrix|array|table|list|numeric|double|integer|"
    r"character|(haven_)?labelled|vctrs_vctr|sienaNodeSet|(co|var)DyadCovar|network\.list"
)


def read_r(content: bytes, file: str, part: str | None, reading: Reading) -> list[Grid | Graph]:
    """The part that is named, or the only one. A list, or an array of three axes, has a grid per wave."""
    parsed = _parse(content, file)
    with damaged(file, "an R file"):
        whole = without_part(file) if part else file
        if content.startswith(b"RD") and (part or "$")[0] in "$[":
            part = _only_object(parsed.object, whole) + (part or "")
        node, rest = r_lists.follow(parsed.object, part or "", file)
        if r_lists.is_nested(node) and len(r_lists.elements(node)) == 1:
            part, node = next(r_lists.children(node, part or ""))
        if r_lists.is_nested(node):
            raise r_lists.list_of_lists(node, part or "", whole)
        if r_lists.is_plain_list(node) and not r_lists.named_alike(node):
            names = listing(name for name, _ in r_lists.elements(node))
            reading.warn(
                file,
                f"the parts of this list ({names}) were read as waves, in that order. If they are relations "
                "or classes, pick one with $ and its name.",
            )
        value = _convert(node, parsed.extra.encoding, file, reading)
        for step in rest:
            value = _column(value, str(step), file)
        return _sources(value, file, reading)


def part_names(content: bytes, file: str, depth: int | None = None) -> list[str]:
    """The paths of `depth` steps; or, without one, those of everything that may be data."""
    with damaged(file, "an R file"):
        root = _parse(content, file).object
        if depth is not None:
            return list(r_lists.at_depth(root, depth))
        objects = r_lists.children(root, "") if content.startswith(b"RD") else [("", root)]
        return [path for path in _data_parts(list(objects)) if path]


def _data_parts(objects: list[tuple[str, Any]]) -> list[str]:
    """A list of waves is one part. RSiena's data objects stand for the matrices that they were made from."""
    parts: list[tuple[str, Any]] = []
    for path, node in objects:
        is_series = r_lists.named_alike(node) and not r_lists.is_nested(node)
        parts += [(path, node)] if is_series else r_lists.leaves(node, path)
    for kinds in ({"sienaGroup"}, r_lists.SIENA_DATA):
        if found := [path for path, node in parts if r_lists.classes(node) & kinds]:
            return found
    return [path for path, _ in parts]


def _only_object(workspace: Any, file: str) -> str:
    objects = list(r_lists.children(workspace, ""))
    names = [name for name, _ in objects]
    if len(names) == 1:
        return names[0]
    raise InputError(
        f"{file}: it holds {len(names)} objects ({listing(names)}). Write the name of one after a colon, "
        f'as in "{file}:{(_data_parts(objects) or ["name"])[0]}".'
    )


def _column(value: Any, name: str, file: str) -> Any:
    names = list(map(str, value)) if isinstance(value, pd.DataFrame) else []
    if name not in names:
        raise InputError(f"{file}: there is no object '{name}' in it. {suggest(name, names)}")
    return value[name]


def _parse(content: bytes, file: str) -> Any:
    require_library("rdata", file, "R files")
    return _parsed(content, without_part(file))


@remembered
def _parsed(content: bytes, file: str) -> Any:
    import rdata

    with damaged(file, "an R file"):
        return rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")


def _sources(value: Any, file: str, reading: Reading) -> list[Grid | Graph]:
    if isinstance(value, rsiena.SienaData):
        return [*value.graphs(file, reading)]
    if isinstance(value, Statnet):
        return [value.graph(file)]
    if isinstance(value, rsiena.Dependent):
        value = value.values
    if isinstance(value, Mapping | list):
        items = value.values() if isinstance(value, Mapping) else value
        return [
            each for at, item in enumerate(items, 1) for each in _sources(item, f"{file}[[{at}]]", reading)
        ]
    return [*object_grids(value, file, wave_axis=2)]


def _convert(found: Any, native: str | None, file: str, reading: Reading) -> Any:
    """The object in Python's types. What rdata warns of, the user is told."""
    from rdata import conversion

    found = _as_utf8(found, native, file, reading)
    converter = conversion.SimpleConverter(
        {**conversion.DEFAULT_CLASS_MAP, **constructors(file), **rsiena.constructors()},
        default_encoding="utf-8",
        force_default_encoding=True,
    )
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        value = converter.convert(found)
    for text in (str(warning.message) for warning in caught or ()):
        if not (kind := re.match(r'Missing constructor for R class "(.*?)"', text)):
            reading.warn(file, f"the library that reads R files says: {text[:200]}")
        elif not _PLAIN.fullmatch(kind[1]):
            reading.warn(
                file, f"R's class '{kind[1]}' is not known, so its plain values were read. Check them."
            )
    return value


def _as_utf8(found: Any, native: str | None, file: str, reading: Reading) -> Any:
    """The object with its text recoded, which is in the code page of the computer that saved it unless it is marked."""
    from rdata.parser import CharFlags

    found = deepcopy(found) if any(_accented(found)) else found
    texts = list(_accented(found))
    unmarked = [
        part for part in texts if not (part.info.gp & CharFlags.LATIN1 or decodes(part.value, "utf-8"))
    ]
    sample = b" ".join(part.value for part in unmarked)
    if unmarked and not (native and decodes(sample, native)):
        native = unmarked_encoding(sample, file, reading)
    for part in texts:
        if part.info.gp & CharFlags.LATIN1:  # by which R means Windows' superset of it
            part.value = part.value.decode("cp1252" if decodes(part.value, "cp1252") else "latin-1").encode()
        elif not decodes(part.value, "utf-8"):
            part.value = part.value.decode(native).encode()
    return found


def _accented(found: Any) -> Iterator[Any]:
    """The strings in an object that are not plain ASCII."""
    waiting, seen = [found], set()
    while waiting:
        part = waiting.pop()
        if isinstance(part, list | tuple):
            waiting += part
        elif hasattr(part, "info") and id(part) not in seen:
            seen.add(id(part))
            waiting += [part.value, part.attributes, part.tag, part.referenced_object]
            if isinstance(part.value, bytes) and not part.value.isascii():
                yield part
