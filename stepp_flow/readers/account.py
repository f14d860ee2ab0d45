"""How each file was understood, kept so that its user can check it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stepp_flow.errors import listing

MOST_ENTRIES = 20


@dataclass
class _File:
    layouts: dict[str, None] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    uses: dict[str, str] = field(default_factory=dict)


@dataclass
class Account:
    """Columns are named as messages name them: in quotes, or by their number."""

    files: dict[str, _File] = field(default_factory=lambda: defaultdict(_File))
    order: str = ""

    def layout(self, file: str, text: str) -> None:
        self.files[file].layouts[text] = None

    def has(self, file: str, columns: Iterable[str]) -> None:
        self.files[file].columns = list(columns)

    def use(self, file: str, column: str, purpose: str) -> None:
        self.files[file].uses[column] = purpose

    def entries(self) -> list[dict[str, Any]]:
        """An entry for each set of files that were read alike."""
        alike: dict[tuple[Any, ...], list[str]] = defaultdict(list)
        for name, file in self.files.items():
            used = defaultdict(list)
            place = {column: at for at, column in enumerate(file.columns)}
            for column in sorted(file.uses, key=lambda column: place.get(column, 0)):
                used[file.uses[column]].append(column)
            ignored = listing(column for column in file.columns if column not in file.uses)
            if file.layouts:
                uses = tuple((purpose, listing(columns, 6)) for purpose, columns in used.items())
                alike[", and ".join(file.layouts), uses, ignored].append(name)
        found = [
            {
                "files": _without_folder(files),
                "layout": layout,
                "used": [list(u) for u in uses],
                "ignored": ignored,
            }
            for (layout, uses, ignored), files in alike.items()
        ]
        if rest := [name for files in list(alike.values())[MOST_ENTRIES:] for name in files]:
            found[MOST_ENTRIES:] = [
                {"files": _without_folder(rest), "layout": "not shown", "used": [], "ignored": ""}
            ]
        return found


def _without_folder(files: list[str]) -> str:
    """The files, with a folder that they share written once."""
    folder = files[0].rpartition("/")[0] + "/"
    shared = all(file.startswith(folder) for file in files)
    return listing([files[0], *(file.removeprefix(folder) if shared else file for file in files[1:])], 4)
