"""The way to a part of an R file, written as R writes it: `school$wave1$friends` or `classes[[2]][[1]]`.

These functions walk the tree that rdata parses, so that only the part that is wanted has to be converted.
Others may be of kinds that cannot be.
"""

import re
from collections.abc import Iterator
from typing import Any

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.readers.containers.frames import as_text
from stepp_flow.readers.words import is_group_name

SIENA_DATA = {"siena", "sienadata", "sienaGroup"}
_DEEPEST = 6
_STEP = re.compile(
    r"\[\[\s*(\d{1,9})\s*\]\]|\[\[\s*[\"'](.*?)[\"']\s*\]\]|\$?`(.*?)`|\$?((?:[^$\[]|\[(?!\[))+)"
)
_PLAIN_LISTS = {"list", "network.list", "AsIs"}


def steps_of(path: str) -> list[str | int]:
    """The names and the numbers, which count from 1, in a path."""
    return [int(number) if number else "".join(names) for number, *names in _STEP.findall(path)]


def elements(node: Any) -> list[tuple[str, Any]]:
    """The elements of a workspace or a list, each with its name or an empty one. Other objects have none."""
    if node.info.type.name == "LIST":
        found = []
        while node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            found.append((as_text(symbol.value.value), node.value[0]))
            node = node.value[1]
        return found
    if node.info.type.name != "VEC" or "data.frame" in classes(node):
        return []
    return list(zip(_texts(node, "names") or [""] * len(node.value), node.value, strict=True))


def _attribute(node: Any, name: str) -> Any:
    return dict(elements(node.attributes)).get(name) if node.attributes else None


def _texts(node: Any, attribute: str) -> list[str]:
    found = _attribute(node, attribute)
    return [as_text(text.value or b"") for text in found.value] if found else []


def classes(node: Any) -> set[str]:
    return set(_texts(node, "class"))


def is_plain_list(node: Any) -> bool:
    """Whether it only holds other objects, unlike a data frame, a network or a fitted model."""
    return node.info.type.name in ("LIST", "VEC") and classes(node) <= _PLAIN_LISTS


def is_nested(node: Any) -> bool:
    """Whether it is a list of things that have several waves or parts each."""

    def has_parts(element: Any) -> bool:
        axes = _attribute(element, "dim")
        kinds = classes(element) & {*SIENA_DATA, "sienaDependent"}
        return is_plain_list(element) or bool(kinds) or (axes is not None and len(axes.value) > 2)

    return is_plain_list(node) and any(has_parts(element) for _, element in elements(node))


def named_alike(node: Any) -> bool:
    """Whether the names of a list's elements differ only in a number, as those of waves do, and are no classes."""
    stems = {re.sub(r"[\W_]*\d+", "", name) for name, _ in elements(node)}
    return len(stems) <= 1 and not any(map(is_group_name, stems))


def children(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Each element with its path: by its name where that is plain and its own, or else by its number."""
    found = elements(node)
    names = [name for name, _ in found]
    for number, (name, element) in enumerate(found, start=1):
        if node.info.type.name == "LIST":
            yield from [] if name.startswith(".") else [(name, element)]
        elif re.fullmatch(r"[^$\[\]`:/\\{}*]+", name) and names.count(name) == 1:
            yield f"{path}${name}" if path else name, element
        else:
            yield f"{path}[[{number}]]", element


def at_depth(node: Any, depth: int, path: str = "") -> Iterator[str]:
    """The paths of `depth` steps."""
    for child, element in children(node, path):
        yield from at_depth(element, depth - 1, child) if depth > 1 else [child]


def leaves(node: Any, path: str = "", depth: int = _DEEPEST) -> Iterator[tuple[str, Any]]:
    """Whatever is no list, at any depth."""
    if not (is_plain_list(node) and depth):
        yield path, node
        return
    for child, element in children(node, path):
        yield from leaves(element, child, depth - 1)


def follow(node: Any, path: str, file: str) -> tuple[Any, list[str | int]]:
    """The object that a path leads to, and the steps that are left, such as the name of a data frame's column."""
    steps: list[str | int] = [path] if path and path in dict(elements(node)) else steps_of(path)
    while steps and (found := elements(node)):
        step, names = steps.pop(0), [name for name, _ in found]
        if isinstance(step, int) and 1 <= step <= len(found):
            node = found[step - 1][1]
        elif step in names:
            node = found[names.index(str(step))][1]
        else:
            there = suggest(str(step), names) if any(names) else f"Count from [[1]] to [[{len(found)}]]."
            raise InputError(f"{file}: there is no object '{step}' in it. {there}")
    return node, steps


def list_of_lists(node: Any, path: str, file: str) -> InputError:
    """The refusal of a nested list, which may be by wave, by class or by relation. `file` is without a part."""
    parts = [part for part, _ in leaves(node, path)] or [path]
    steps = parts[0].removeprefix(path)
    numbers = list(re.finditer(r"(?<=\[\[)\d+|[^$\[\]]*\d[^$\[\]]*", steps))[-2:]
    marked = [number for number in numbers if re.match(r"(w|t|wave|time)[\W_]?\d", number[0], re.IGNORECASE)]
    for number in reversed(numbers):
        placeholder = "{wave}" if number is (marked or numbers)[-1] else "{group}"
        steps = steps[: number.start()] + placeholder + steps[number.end() :]
    return InputError(
        f"{file}: this is a list of lists, with the parts {listing(parts, 8)}. Pick the parts after a colon, "
        f'with {{wave}} and {{group}} for the names or numbers that vary, as in "{file}:{path}{steps}". '
        "stepp new writes that for you."
    )
