"""One batch's work as a worker sees it."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import Any

import numpy as np

from stepp_flow.campaign.batches import Recipe, Rows
from stepp_flow.campaign.spec import FAILED
from stepp_flow.runner.isolation import ABANDONED, compute_isolated

Parts = list[tuple[int, Rows]]  # rows, each with the index of its first replicate


class Care(Enum):
    """How a batch is computed. It moves one step on each time Dask gives up on it for killing workers."""

    NORMAL = 0
    ISOLATED = 1
    ABANDONED = 2


@dataclass(frozen=True)
class Order:
    """What all the batches of a campaign share: how to compute rows, and what to do with them."""

    group: str
    recipe: Recipe
    deliver: Callable[["Task", Parts], Any]


@dataclass(frozen=True)
class Task:
    """The replicates of one batch that are still to be computed."""

    campaign: int
    index: int
    replicates: tuple[range, ...]
    care: Care = Care.NORMAL

    @property
    def size(self) -> int:
        """The number of replicates."""
        return sum(map(len, self.replicates))


def perform(order: Order | bytes, task: Task) -> tuple[int, Any]:
    """Compute and deliver a batch. Gives the number of failed replicates and what `deliver` returned."""
    if isinstance(order, bytes):
        order = _unpack(order)
    parts = [(span.start, _compute(order.recipe, span, task.care)) for span in task.replicates]
    failed = sum(int(np.count_nonzero(rows["status"] == FAILED)) for _, rows in parts)
    return failed, order.deliver(task, parts)


def _compute(recipe: Recipe, replicates: range, care: Care) -> Rows:
    if care is Care.NORMAL:
        return recipe.compute(replicates)
    if care is Care.ISOLATED:
        return compute_isolated(recipe, replicates)
    return recipe.failed(len(replicates), ABANDONED)


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Order:
    order: Order = pickle.loads(packed)
    return order
