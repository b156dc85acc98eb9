"""What the earlier points of a group have found, and the later ones may use."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.models.plans import without

Value = TypeVar("Value")


def level_key(point: SweepPoint, formula: Formula) -> tuple | None:
    """What the points share at which a `peak`, or the like, gives a formula one value. None if there are no others."""
    level = [name for name in point.names.reduced if not point.names.varies_along(formula, name)]
    return without(point.parameters, level) if level else None


def settled_before(points: Iterable[SweepPoint]) -> Iterator[frozenset[Formula]]:
    """For each point, the outputs and margins that are the same as at an earlier one."""
    seen: set[tuple] = set()
    for point in points:
        formulas = [*point.asked, *(each.formula for each in point.case.margins.values())] * bool(point.names.reduced)
        keys = {(formula, key) for formula in formulas if (key := level_key(point, formula)) is not None}
        yield frozenset(formula for formula, _ in keys & seen)
        seen |= keys


@dataclass
class Precedent:
    """One method's findings so far, along a scan or a `peak`."""

    points: int = 1  # of the group
    order: int | None = None  # of the last expansion, which has been paid for
    fitted: bool = False  # whether a sparse fit has taken its place
    # For each failure and scan, how far along it the true model last confirmed the expansion.
    confirmed: dict[tuple[str, Hashable], float] = field(default_factory=dict)
    _results: dict[tuple, Any] = field(default_factory=dict)

    def knows(self, point: SweepPoint, formula: Formula, what: Hashable) -> bool:
        return (what, formula, level_key(point, formula)) in self._results

    def once(self, point: SweepPoint, formula: Formula, what: Hashable, compute: Callable[[], Value]) -> Value:
        """A result about a formula that a `peak` makes the same all along a sweep is worked out only once."""
        if (along := level_key(point, formula)) is None:
            return compute()
        key = what, formula, along
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]
