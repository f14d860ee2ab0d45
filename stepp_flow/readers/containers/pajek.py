"""Pajek's .net and .paj files."""

import re

from stepp_flow.errors import InputError
from stepp_flow.panel import limits
from stepp_flow.readers.containers.graphs import Arc, Graph, graph_of
from stepp_flow.readers.grids.cells import is_number, numbered, shown

_PAJEK = re.compile(r"^[ \t]*\*vertices[ \t]+\d", re.IGNORECASE | re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_TIME_MARK = re.compile(r"(?<![^\s\d])\[\s*\d[\d\s*,-]*\]")  # such as [1], [1, 3] or [2 - *]
_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def is_pajek(text: str) -> bool:
    return bool(_PAJEK.search(text, 0, 10_000))


def read_pajek(text: str, file: str) -> list[Graph]:
    """The networks of a .net or .paj file, one per wave."""
    networks: list[list[tuple[int, list[str]]]] = []
    inside = True
    for row, line in enumerate(text.split("\n"), start=1):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or words[0].startswith("%"):
            continue
        keyword = words[0].lower()
        if keyword in ("*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy"):
            inside = keyword == "*network"
        elif inside and keyword == "*vertices":
            networks.append([(row, words)])
        elif inside and networks:
            if _TIME_MARK.search(_QUOTED.sub(" ", line)):
                raise InputError(
                    f"{file}, row {row}: time marks are not read. Save one Pajek network per wave."
                )
            networks[-1].append((row, words))
    limits.WAVES.check(len(networks), file)
    return [_pajek_network(lines, file) for lines in networks]


def _pajek_network(lines: list[tuple[int, list[str]]], file: str) -> Graph:
    row, words = lines[0]
    if len(words) != 2 or not re.fullmatch(r"[0-9]{1,12}", words[1]):
        raise InputError(f"{file}, row {row}: write *Vertices and one count. Two-mode networks are not read.")
    limits.ACTORS.check(int(words[1]), file)
    names = {number: number for number in numbered(int(words[1]))}

    def vertex(word: str) -> str:
        if word.lstrip("0") not in names:
            raise InputError(
                f"{file}, row {row}: {shown(word)} is no vertex. Use the numbers 1 to {len(names)}."
            )
        return word.lstrip("0")

    section, matrix_row, mutual = "*vertices", 0, False
    arcs: list[Arc] = []
    relation, titles = "", {}
    for row, words in lines[1:]:
        if words[0].startswith("*"):
            section, matrix_row = words[0].lower(), 0
            mutual |= section.startswith("*edges")
            marked = re.match(r":\s*(\d+)\s*(.*)", " ".join(words[1:]))
            relation = marked[1] if marked else ""
            if marked and marked[2]:
                titles[relation] = marked[2]
            if section not in _SECTIONS:
                raise InputError(f"{file}, row {row}: {shown(words[0])} is not read. Use *Arcs or *Edges.")
            continue
        if section == "*vertices":
            names[vertex(words[0])] = words[min(1, len(words) - 1)].strip() or words[0]
            continue
        own = relation
        if len(words) > 1 and re.fullmatch(r"\d+:", words[0]):
            own, words = words[0][:-1], words[1:]
        if section == "*matrix":
            if len(words) != len(names):
                raise InputError(
                    f"{file}, row {row}: {len(words)} values. Give {len(names)}, one per vertex."
                )
            source = vertex(str(matrix_row := matrix_row + 1))
            found = [(source, target, v) for target, v in zip(names, words, strict=True) if v != "0"]
        elif section.endswith("list"):
            found = [(vertex(words[0]), vertex(word), "1") for word in words[1:]]
        else:
            value = words[2] if len(words) > 2 and (is_number(words[2]) or len(words) == 3) else "1"
            found = [(vertex(words[0]), vertex([*words, ""][1]), value)]
        more = {"relation": titles.get(own, own)} if own else {}
        arcs += [
            Arc(row, names[a], names[b], value, section.startswith("*edges"), more) for a, b, value in found
        ]
    named = any(name not in (number, f"v{number}") for number, name in names.items())
    return graph_of(file, "Pajek", list(names.values()), arcs, not mutual, named)
