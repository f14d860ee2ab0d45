"""Flows that bring their own server, since the one that Prefect would start for them has no password."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings

from .server import prefect_server

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class _ServedFlow(Flow[Arguments, Returned]):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # A subflow is in touch with its server already.
        in_touch = FlowRunContext.get() and get_current_settings().api.url
        with nullcontext() if in_touch else prefect_server():
            return super().__call__(*args, **kwargs)


def flow(name: str) -> Callable[[Callable[Arguments, Returned]], Flow[Arguments, Returned]]:
    """Make a function such a flow. Its results are in the store, so Prefect keeps none."""
    return lambda function: _ServedFlow(function, name=name, persist_result=False)
