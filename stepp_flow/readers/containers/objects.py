"""Python's objects in the place of files: each gets a name, under which a `[data]` table can hold it."""

import os
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.reading import Member

_SERIES, _SINGLE = ("actors", "ties"), ("nonrespondents", "composition")


class Objects:
    def __init__(self) -> None:
        self.held: dict[str, Any] = {}
        self.members: dict[str, list[Member]] = defaultdict(list)
        self._names: dict[int, tuple[str, Any]] = {}

    def _name(self, value: Any, called: str) -> Any:
        if value is None or isinstance(value, str | os.PathLike):
            return value and os.fspath(value)
        if id(value) not in self._names:
            self._names[id(value)] = f"<{called}>", value
            self.held[f"<{called}>"] = (
                np.array(value, dtype=object) if isinstance(value, list | tuple) else value
            )
        return self._names[id(value)][0]

    def _series(self, value: Any, called: str, of: str) -> Any:
        """The name of one object, or a list of names for one object in each wave."""
        if isinstance(value, list | tuple) and not _is_row(value[0] if value else None):
            return [self._name(item, f"{called} {n}{of}") for n, item in enumerate(value, start=1)]
        return self._name(value, called + of)

    def named(self, keys: Mapping[str, Any], of: str = "") -> dict[str, Any]:
        """The keys with names in place of objects."""
        found = {key: value for key, value in keys.items() if value is not None or key not in _SERIES}
        for key in (key for key in _SERIES if key in found):
            value = found[key]
            if isinstance(value, Mapping):
                found.setdefault("waves", [str(wave) for wave in value])
                value = list(value.values())
            found[key] = self._series(value, key, of)
        for key in set(_SINGLE) & set(found):
            found[key] = self._name(found[key], key + of)
        if isinstance(found.get("covariates"), Mapping):
            entries = {
                k: v if isinstance(v, Mapping) else {"file": v} for k, v in found["covariates"].items()
            }
            found["covariates"] = {
                k: {**v, "file": self._name(v.get("file"), k + of)} for k, v in entries.items()
            }
        if isinstance(found.get("pairs"), Mapping):
            entries = {k: v if isinstance(v, Mapping) else {"file": v} for k, v in found["pairs"].items()}
            found["pairs"] = {
                k: {**v, "file": self._series(v.get("file"), k, of)} for k, v in entries.items()
            }
        return found

    def with_groups(self, keys: dict[str, Any], groups: Any) -> dict[str, Any]:
        """The keys, with one name for what each group has its own of."""
        allowed = {*_SERIES, *_SINGLE, "covariates", "pairs"}
        if not (
            isinstance(groups, Mapping)
            and groups
            and all(isinstance(own, Mapping) and set(own) <= allowed for own in groups.values())
        ):
            raise InputError(
                'read_panel: groups maps each name to its own data, as in {"7A": {"actors": table, "ties": [first, '
                f"second]}}}}. Of the keys, only {listing(sorted(allowed))} go there."
            )
        own: dict[str, Any] = {}
        covariates, orders = dict(keys.get("covariates", {})), []
        pairs = dict(keys.get("pairs", {}))
        for group, given in groups.items():
            named = self.named(given, f" of {group}")
            orders.append(named.pop("waves", []))
            for name, entry in named.pop("covariates", {}).items():
                covariates[name] = (
                    covariates.get(name, {}) | entry | {"file": self._add(name, entry["file"], group)}
                )
            for name, entry in named.pop("pairs", {}).items():
                files = entry["file"] if isinstance(entry["file"], list) else [entry["file"]]
                each = [self._add(f"{name} {n}", file, group) for n, file in enumerate(files, start=1)]
                pairs[name] = pairs.get(name, {}) | entry | {"file": each}
            for key, value in named.items():
                if isinstance(given[key], Mapping):
                    shared = {
                        self._add(key, name, group, str(wave))
                        for wave, name in zip(given[key], value, strict=True)
                    }.pop()
                elif isinstance(value, list):
                    shared = [self._add(f"{key} {n}", name, group) for n, name in enumerate(value, start=1)]
                else:
                    shared = self._add(key, value, group)
                if own.setdefault(key, shared) != shared or key in keys:
                    raise InputError(
                        f"read_panel: give {key} in one way for all groups, with None for a wave that one missed. "
                        f"Group '{group}' differs."
                    )
        waves = max(orders, key=len)
        whole = waves and all(set(order) <= set(waves) for order in orders)
        return ({"waves": waves} if whole else {}) | keys | own | {"covariates": covariates, "pairs": pairs}

    def _add(self, called: str, name: str | None, group: Any, wave: str = "") -> Any:
        shared = f"<{called} of each group>"
        self.members[shared] += [Member(name, str(group), wave)] if name else []
        return shared


def _is_row(value: Any) -> bool:
    """Whether a list that starts with this is one table written as nested lists, not a list of waves."""
    return isinstance(value, list | tuple) and not any(isinstance(item, list | tuple) for item in value[:1])
