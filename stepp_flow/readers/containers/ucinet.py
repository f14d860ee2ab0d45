"""UCINET's DL files: full and half matrices, edge lists and node lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from stepp_flow.errors import InputError, listing
from stepp_flow.panel import limits
from stepp_flow.readers.containers.graphs import Arc, Graph, graph_of
from stepp_flow.readers.grids.cells import numbered, shown
from stepp_flow.readers.reading import Reading

_START = re.compile(r"\s*dl[\s,]+(n[rcm]?[\s=]|format|labels)", re.IGNORECASE)
_LABELS = re.compile(r"\b(?:(row|col|column|matrix|level)[ \t]+)?labels\s*:", re.IGNORECASE)
# What ends a list of labels. Only a word on the same line can say which side is embedded.
_KEYWORD = re.compile(
    r"\b(format\s*=|format[ \t]+\w|n[rcm]?\s*=|diagonal\b|((row|col|column)[ \t]+)?labels[\s=]+embedded)",
    re.IGNORECASE,
)
_FORMATS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el1": "edgelist1", "nl1": "nodelist1"}
_FORMATS |= {"edgelist": "edgelist1", "nodelist": "nodelist1"}

Lines = list[tuple[int, list[str]]]


@dataclass
class _Head:
    """`names` gains the labels that are embedded in the data."""

    file: str
    count: int
    matrices: int
    form: str
    diagonal: bool
    embedded: tuple[bool, bool]  # along the rows, and along the columns
    names: list[str]
    titles: list[str]

    def actor(self, word: str, row: int) -> int:
        """The index of an actor in a list. Labels have no letter case."""
        if any(self.embedded):
            known = [name.casefold() for name in self.names]
            if word.casefold() in known:
                return known.index(word.casefold())
            if len(known) < self.count:
                self.names.append(word)
                return len(known)
        elif re.fullmatch("[0-9]{1,9}", word) and 1 <= int(word) <= self.count:
            return int(word) - 1
        raise InputError(
            f"{self.file}, row {row}: {shown(word)} is none of the {self.count} actors. Correct it or N; or, "
            "if the data hold names, add 'labels embedded' above them."
        )


def is_dl(text: str) -> bool:
    return bool(_START.match(text))


def read_dl(text: str, file: str, reading: Reading) -> list[Graph]:
    """One network; or one per wave, if the matrices have no labels, or labels that differ only in a number."""
    start = re.search(r"\bdata\s*:", text, re.IGNORECASE)
    if start is None:
        raise InputError(f"{file}: this DL file has no line 'data:'. Add it above the ties.")
    head, first = _head(text[: start.start()], file), text.count("\n", 0, start.end()) + 1
    lines = [
        (row, words)
        for row, line in enumerate(text[start.end() :].split("\n"), first)
        if (words := _words(line))
    ]
    found = list(_lists(head, lines) if "list" in head.form else _matrices(head, lines))
    if len(found) != head.matrices:
        raise InputError(f"{file}: it holds {len(found)} networks, but NM is {head.matrices}. Correct one.")
    names = [*head.names, *numbered(head.count)[len(head.names) :]]
    if head.names and len(head.names) < head.count:
        reading.warn(
            file, f"it has {head.count} actors, but names only {len(head.names)}. The rest were left out."
        )
        names = head.names
    mutual, titles = "half" in head.form, head.titles or [""] * len(found)
    arcs = [
        [
            Arc(row, names[a], names[b], value, mutual, {"relation": title} if title else {})
            for row, a, b, value in ties
        ]
        for title, ties in zip(titles, found, strict=True)
    ]
    if len({re.sub(r"\d+", "", title) for title in titles}) > 1 or "relation" in reading.spec.where:
        arcs = [[arc for part in arcs for arc in part]]
    elif len(arcs) > 1:
        reading.warn(file, f"its {len(arcs)} networks were read as waves, in the order in which they stand.")
    return [graph_of(file, "UCINET DL", names, part, not mutual, bool(head.names)) for part in arcs]


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,]+)', text)]


def _head(text: str, file: str) -> _Head:
    settings, *sections = _LABELS.split(text)
    labels: dict[str, list[str]] = {}
    for kind, words in zip(sections[::2], sections[1::2], strict=True):
        end = found.start() if (found := _KEYWORD.search(words)) else len(words)
        labels[(kind or "row").lower()[:3]] = _words(words[:end])
        settings += f" {words[end:]}"
    settings = settings.lower()
    sizes = {key: int(size) for key, size in re.findall(r"\b(n[rcm]?)[\s=]+([0-9]{1,9})", settings)}
    count = sizes.get("n", sizes.get("nr", 0))
    form = (re.findall(r"\bformat[\s=]+(\w+)", settings) or ["fullmatrix"])[0]
    form, names = _FORMATS.get(form, form), labels.get("row", labels.get("col", []))
    if not count or sizes.get("nc", count) != count or labels.get("col", names) != names:
        raise InputError(
            f"{file}: write N and one count, with the same labels on both sides. Two-mode data are not read."
        )
    if form not in _FORMATS.values():
        raise InputError(
            f"{file}: the DL format {shown(form)} is not read. Use {listing(dict.fromkeys(_FORMATS.values()))}."
        )
    limits.ACTORS.check(count, file)
    limits.WAVES.check(sizes.get("nm", 1), file)
    titles = labels.get("mat", labels.get("lev", []))
    for given, needed in ((names, count), (titles, sizes.get("nm", 1))):
        if given and len(given) != needed:
            raise InputError(
                f"{file}: {len(given)} labels, for {needed}. Put quotes around a label with a space."
            )
    sides = re.findall(r"(?:\b(row|col)\w*\s+)?(?:labels[\s=]+)?embedded", settings)
    embedded = (bool({"", "row"} & set(sides)), bool({"", "col"} & set(sides)))
    diagonal = not re.search(r"diagonal[\s=]+absent", settings)
    return _Head(file, count, sizes.get("nm", 1), form, diagonal, embedded, names, titles)


def _lists(head: _Head, lines: Lines) -> Iterator[list[tuple[int, int, int, str]]]:
    ties: list[tuple[int, int, int, str]] = []
    for row, words in lines:
        if words == ["!"]:
            yield ties
            ties = []
            continue
        source = head.actor(words[0], row)
        targets, value = (words[1:], "1") if head.form == "nodelist1" else (words[1:2], [*words[2:], "1"][0])
        ties += [(row, source, head.actor(target, row), value) for target in targets]
    if not lines or lines[-1][1] != ["!"]:
        yield ties


def _matrices(head: _Head, lines: Lines) -> Iterator[list[tuple[int, int, int, str]]]:
    """Values may be broken over lines in any way, so only their count says where a row ends."""
    words = iter([(row, word) for row, line in lines for word in line if word != "!"])

    def take() -> tuple[int, str]:
        if (found := next(words, None)) is None:
            raise InputError(
                f"{head.file}: the data end before the matrix is full. Check N, and that no value is lost."
            )
        return found

    for _ in range(head.matrices):
        ties, columns = [], range(head.count)
        top = [head.actor(*take()[::-1]) for _ in columns] if head.embedded[1] else columns
        for i in columns:
            source = head.actor(*take()[::-1]) if head.embedded[0] else i
            for j in {"upperhalf": columns[i:], "lowerhalf": columns[: i + 1]}.get(head.form, columns):
                row, value = take() if head.diagonal or i != j else (0, "0")
                if value != "0" and i != j:
                    ties.append((row, source, top[j], value))
        yield ties
    if extra := next(words, None):
        raise InputError(
            f"{head.file}, row {extra[0]}: more values than the matrix has cells. Check N and NM."
        )
