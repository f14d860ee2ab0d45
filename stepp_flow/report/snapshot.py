"""A store as one report sees it."""

from typing import Any

import xarray as xr

from stepp_flow.storage.store import Store


class Snapshot(Store):
    """For reading alone. Each group is opened once, however many sections show it, so all of them see the same."""

    def __init__(self, store: Store) -> None:
        self.location, self._store, self._attrs = store.location, store, store.attrs
        self._opened: dict[tuple[str, str | None], xr.Dataset | None] = {}

    @property
    def attrs(self) -> dict[str, Any]:
        return self._attrs

    def read(self, group: str, inputs: str | None = None) -> xr.Dataset | None:
        if (group, inputs) not in self._opened:
            self._opened[group, inputs] = self._store.read(group, inputs)
        return self._opened[group, inputs]

    def groups(self) -> list[str]:
        return self._store.groups()

    def progress(self) -> dict[str, dict[str, int]]:
        return self._store.progress()
