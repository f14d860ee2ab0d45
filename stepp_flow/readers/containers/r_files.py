"""R's workspaces (.RData, .rda) and single objects (.rds)."""

import re
import warnings
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.readers.containers.decoding import decodes, unmarked_encoding
from stepp_flow.readers.containers.frames import as_text, object_grids
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.containers.r_classes import Statnet, constructors
from stepp_flow.readers.containers.unpacking import damaged, remembered, require_library, without_part
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.reading import Reading

MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")

# Classes that add nothing to the values under them.
_PLAIN = re.compile(
    r"tbl|tbl_df|\w+_df|data\.table|col_spec|collector\w*|AsIs|matrix|array|table|list|numeric|double|integer|"
    r"character|(haven_)?labelled|vctrs_vctr|siena(Dependent|Net)|(co|var)Covar|network\.list"
)


def read_r(content: bytes, file: str, name: str | None, reading: Reading) -> list[Grid | Graph]:
    """The object called `name`, or the only one. A list, or an array of three axes, has a grid per wave."""
    parsed = _parse(content, file)
    with damaged(file, "an R file"):
        found, member = parsed.object, name or ""
        if content.startswith(b"RD"):
            # Only the object asked for is converted, as others may be of kinds that cannot be.
            name, _, member = member.partition("$")
            found = _pick(_objects(found), name, file)
        value = _convert(found, parsed.extra.encoding, file, reading)
        if member:
            value = _pick(value if isinstance(value, Mapping | pd.DataFrame) else {}, member, file)
        if isinstance(value, Mapping):
            if len({re.sub(r"\d+", "", key) for key in value}) > 1:
                text = f"the parts of this list ({listing(value)}) were read as waves, in that order."
                reading.warn(file, f"{text} If they are relations, pick one with $ and its name.")
            value = list(value.values())
        if not isinstance(value, list):
            return _sources(value, file, reading)
        return [
            each for at, item in enumerate(value, 1) for each in _sources(item, f"{file}[[{at}]]", reading)
        ]


def object_names(content: bytes, file: str) -> list[str]:
    """The objects of a workspace."""
    if not content.startswith(b"RD"):
        return []
    with damaged(file, "an R file"):
        return [name for name in _objects(_parse(content, file).object) if not name.startswith(".")]


def _parse(content: bytes, file: str) -> Any:
    require_library("rdata", file, "R files")
    return _parsed(content, without_part(file))


@remembered
def _parsed(content: bytes, file: str) -> Any:
    import rdata

    with damaged(file, "an R file"):
        return rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")


def _sources(value: Any, file: str, reading: Reading) -> list[Grid | Graph]:
    if isinstance(value, Statnet):
        return [value.graph(file, weighted=bool(reading.spec.tie_codes.tie))]
    return [*object_grids(value, file, wave_axis=2)]


def _convert(found: Any, native: str | None, file: str, reading: Reading) -> Any:
    """The object in Python's types. What rdata warns of, the user is told."""
    from rdata import conversion

    found = _as_utf8(found, native, file, reading)
    converter = conversion.SimpleConverter(
        {**conversion.DEFAULT_CLASS_MAP, **constructors(file)},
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


def _objects(pairs: Any) -> dict[str, Any]:
    objects = {}
    while pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        objects[as_text(symbol.value.value)], pairs = pairs.value
    return objects


def _pick(objects: Any, name: str, file: str) -> Any:
    names = [str(key) for key in objects if not str(key).startswith(".")]
    if name in names or (not name and len(names) == 1):
        return objects[name or names[0]]
    if name:
        raise InputError(f"{file}: there is no object '{name}' in it. {suggest(name, names)}")
    raise InputError(
        f"{file}: it holds {len(names)} objects ({listing(names)}). Write the name of one after a colon, "
        f'as in "{file}:{(names or ["name"])[0]}".'
    )
