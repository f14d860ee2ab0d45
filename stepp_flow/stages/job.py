"""What every stage is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from stepp_flow.campaign.spec import Runner
from stepp_flow.storage.store import Store
from stepp_flow.study.spec import Study


@dataclass(frozen=True)
class Job:
    """A study being run: its settings, its data if it has any, and where results go."""

    study: Study
    panel: xr.Dataset | None
    store: Store
    runner: Runner
    say: Callable[[str], None] = lambda text: None  # tells whoever watches the run


@dataclass(frozen=True)
class Summary:
    """A stage's entry in `summary.json`, and the warnings that belong with it."""

    figures: dict[str, Any]
    warnings: list[str] = field(default_factory=list)


def stored_study(store: Store) -> Study:
    """The study that the store's results belong to."""
    return Study.model_validate_json(store.attrs["study"])
