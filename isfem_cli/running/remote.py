"""What a worker is sent, and what it does with it. It needs no file of the user's."""

import gc
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from isfem_cli import __version__
from isfem_cli.case.load import Case, checked_case
from isfem_cli.errors import InputError
from isfem_cli.studies.run import Record, Run
from isfem_cli.studies.study import Workbench

_ONE_AT_A_TIME = threading.Lock()  # gmsh and matplotlib have global state
_benches: dict[str, Workbench] = {}


@dataclass(frozen=True)
class Order:
    """All that a worker needs to know of a run: each case's name, tables and files, and the seed."""

    digest: str
    cases: Sequence[tuple[str, Mapping[str, Any], Mapping[str, bytes]]]
    seed: int
    version: str

    @classmethod
    def of(cls, digest: str, cases: Sequence[Case], seed: int) -> "Order":
        return cls(digest, [(each.name, each.data, each.files) for each in cases], seed, __version__)


def perform(order: Order, work: Callable[[Workbench], Record]) -> Record:
    """Any worker may be new at any time, so the workbench is made whenever it is missing."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        return work(workbench(order))


def workbench(order: Order) -> Workbench:
    if order.version != __version__:
        message = f"a worker has isfem {__version__}, and this is {order.version}"
        raise InputError(message, fix="install the same version on every machine")
    if order.digest not in _benches:
        _benches.clear()
        cases = [checked_case(dict(data), name, files) for name, data, files in order.cases]
        _benches[order.digest] = Workbench(cases, Run(order.seed))
    return _benches[order.digest]


def forget() -> None:
    """Free the meshes and factors that this worker keeps between tasks."""
    _benches.clear()
    gc.collect()
