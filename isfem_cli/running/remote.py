"""What a worker is sent, and what it does with it. It needs no file of the user's."""

import gc
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from isfem_cli import __version__
from isfem_cli.errors import InputError
from isfem_cli.running.tasks import Record

_ONE_AT_A_TIME = threading.Lock()  # gmsh and matplotlib have global state
_prepared: dict[str, Any] = {}


@dataclass(frozen=True)
class Order:
    """The description of a run that a worker is sent, with all that it needs to know."""

    digest: str
    set_up: Callable[[], Any]  # makes what every task is given; it must pickle
    version: str


def perform(order: Order, work: Callable[[Any], Record]) -> Record:
    """Any worker may be new at any time, so the order is set up whenever that is missing."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        return work(prepared(order))


def prepared(order: Order) -> Any:
    if order.version != __version__:
        message = f"a worker has isfem {__version__}, and this is {order.version}"
        raise InputError(message, fix="install the same version on every machine")
    if order.digest not in _prepared:
        _prepared.clear()
        _prepared[order.digest] = order.set_up()
    return _prepared[order.digest]


def activity() -> str:
    """What this worker's task is doing, if it has one. What an order sets up has its `run`."""
    benches = list(_prepared.values()) if _ONE_AT_A_TIME.locked() else []
    return benches[0].run.progress.status().doing if benches else ""


def forget() -> None:
    """Free the meshes and factors that this worker keeps between tasks."""
    _prepared.clear()
    gc.collect()
