"""Dotted keys, such as `bootstrap.replicates`, in the nested tables of a study."""

from collections.abc import Mapping
from typing import Any

from stepp_flow.errors import InputError, listing
from stepp_flow.settings import flatten

# Tables whose keys have dots of their own.
FLAT_TABLES = ("parameters", "simulation.assume", "simulation.grid")


def with_key(table: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of a study's tables with one key set. A list's entry goes by name, or by number from 1."""
    changed: dict[str, Any] = _replace(table, key, value, "")
    return changed


def _replace(node: Any, key: str, value: Any, place: str) -> Any:
    if isinstance(node, list | tuple):
        return _replace_entry(list(node), key, value, place)
    if not isinstance(node, Mapping):
        raise InputError(
            f"'{place}' is a value, not a table, so it has no key '{key}'. Set '{place}' itself."
        )
    if place in FLAT_TABLES:
        return flatten(node) | flatten({key: value})
    # Names that users chose may hold dots, so an existing key is preferred to the first word.
    head = max((name for name in node if _leads(name, key)), key=len, default=key.partition(".")[0])
    if head == key:
        return {**node, key: value}
    inner = {} if node.get(head) is None else node[head]
    return {**node, head: _replace(inner, key[len(head) + 1 :], value, f"{place}.{head}".lstrip("."))}


def _replace_entry(entries: list[Any], key: str, value: Any, place: str) -> list[Any]:
    names = {str(e["name"]): i for i, e in enumerate(entries) if isinstance(e, Mapping) and "name" in e}
    indices = {str(index + 1): index for index in range(len(entries))} | names
    head = max((name for name in indices if _leads(name, key)), key=len, default=None)
    if head is None:
        raise InputError(
            f"'{place}' has no entry '{key.partition('.')[0]}'. Use {listing(names or indices)}."
        )
    index = indices[head]
    if head != key:
        value = _replace(entries[index], key[len(head) + 1 :], value, f"{place}.{head}")
    return [*entries[:index], value, *entries[index + 1 :]]


def _leads(name: str, key: str) -> bool:
    return key == name or key.startswith(f"{name}.")
