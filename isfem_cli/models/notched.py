"""The simulator of a device with notches, on top of its axisymmetric field."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import signature_of
from isfem_cli.case.places import Reading
from isfem_cli.case.schema import formulas_in
from isfem_cli.case.spans import Span
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector, point_count
from isfem_cli.devices.plan import Plan
from isfem_cli.errors import NumericalError
from isfem_cli.models.nodes import settle_nodes, values_along
from isfem_cli.models.notch_signals import NotchSignals, Question, Spot, finer_signal, signal
from isfem_cli.models.rows import Block, Rows, combinations
from isfem_cli.models.simulator import Expanded, Simulator
from isfem_cli.models.span_nodes import around_value, narrow_enough
from isfem_cli.models.views import FieldView, MeshView
from isfem_cli.notches.adaptation import AdaptedNotch

_MOST_NODES = 3000  # of an expansion's rule


class NotchedSimulator(Simulator):
    """The field functions of an inner simulator, plus what the notches add. It has nodes and spans of its own, since a
    notch's signal changes faster along a scan than the sound part's field."""

    def __init__(self, inner: Simulator, plan: Plan, signals: NotchSignals) -> None:
        super().__init__(inner.point, inner.run)
        self._inner, self._demands, self._signals, point = inner, plan.demands, signals, inner.point
        self.cut_off, self.may_surprise, file = inner.cut_off, inner.may_surprise, point.case.file
        # With no other flaw, the field adds nothing to a change from the sound part.
        flawless = not any(region.sound_material for region in file.region)
        self._idle = flawless and all(signature_of(call).less_sound for call, _ in inner.rows.blocks)
        walls = [each for each in file.region if each.name in {notch.within for notch in file.notch}]
        wound = [each for each in file.region if any(each.name in {*x.go, *x.back} for x in file.coils.values())]
        tables = [file.notch, file.model, file.coils, walls, wound, [file.materials[each.material] for each in walls]]
        reached = point.dimensions(each for _, each in formulas_in(tables))
        self.dimensions = tuple(sorted({*(() if self._idle else inner.dimensions), *reached}))
        places = [where for _, where in inner.rows.blocks]
        self._nodes = {name: point.swept(name) for where in places for name in where.along}
        self._spans = {name: around_value(point, name) for where in places for name in where.nudged}
        self._spans |= {name: span for each in inner.rows.blocks.values() for name, span in each.spans.items()}

    @cached_property
    def _at_means(self) -> tuple[Rows, Array]:
        def along(name: str, values: Array) -> tuple[Array, None]:
            self._nodes[name] = values
            return values_along(name, *self._laid_out()), None

        with self.run.timed("solve"), self.run.doing("solving the notch"):
            for name in self._spans:
                self._narrow(name)
            for name in self._nodes:
                settle_nodes(self.point, name, partial(along, name))
            rows, nominal = self._laid_out()
        for caution in {each for _, spot, _ in self._places(rows) if spot for each in spot.cautions}:
            self.run.warn(*caution)
        return rows, nominal

    def _narrow(self, name: str) -> None:
        """Until a parabola follows the notches' signal, at the inputs' means."""

        def values_at(x: float) -> Array:
            spans = {other: Span.around(x * (other == name), 0) for other in self._spans}
            nudged = {each: block for each, block in self._rows(spans).blocks.items() if name in block.spans}
            return self._added(Rows(nudged), signal, None)[:, 0]

        if (span := narrow_enough(self._spans[name], values_at)) is not None:
            self._spans[name] = span
            return
        fix = "write a difference of two `at`"
        raise NumericalError(f"the notch's signal is too rough for a derivative by `{name}`", fix=fix)

    def _rows(self, spans: Mapping[str, Span]) -> Rows:
        rows = Rows({})
        for (call, where), block in self._inner.rows.blocks.items():
            own = {name: span for name, span in spans.items() if name in where.nudged or name in block.spans}
            rows = rows.with_block(
                (call, where), {name: self._nodes[name] for name in where.along}, block.is_complex, own
            )
        return rows

    def _laid_out(self) -> tuple[Rows, Array]:
        rows = self._rows(self._spans)
        return rows, (self._carried(rows, self._inner.nominal[:, None]) + self._added(rows, signal, None))[:, 0]

    @property
    def rows(self) -> Rows:  # type: ignore[override]
        return self._at_means[0]

    @property
    def nominal(self) -> Array:
        return self._at_means[1]

    def _carried(self, rows: Rows, inner: Array) -> Array:
        """The inner simulator's values (its rows, columns), in these rows."""
        found = np.zeros((rows.count, inner.shape[1]), dtype=complex)
        for reading, block in () if self._idle else rows.blocks.items():
            own = self._inner.rows.blocks[reading]
            for row, (given, offsets) in enumerate(_steps(block), block.start):
                along, coordinates = ({name: np.asarray(x) for name, x in each.items()} for each in (given, offsets))
                found[row] = own.at(inner, {name: along[name] for name in own.nodes}, coordinates)
        return found

    def _places(self, rows: Rows) -> Iterator[tuple[Reading, Spot | None, dict[str, float]]]:
        """For each row. The sound part has no spot."""
        for (call, where), block in rows.blocks.items():
            fixed = self.point.fixed(where)
            for given, offsets in _steps(block):
                spot = None if where.sound else self._signals.spot(self.point, fixed | given, self._demands)
                yield (call, where), spot, offsets

    def _added(self, rows: Rows, ask: Question, u: Array | None) -> Array:
        """(rows, ..., draws)."""
        coils, nothing = list(self.point.case.file.coils), np.zeros(1 if u is None else len(u), dtype=complex)
        found = [
            self._signals.change(call, coils, spot, offsets, ask, u) if spot else nothing
            for (call, _), spot, offsets in self._places(rows)
        ]
        return np.array(np.broadcast_arrays(nothing, *found))[1:]

    def _solve(self, u: Array) -> Array:
        added = self._added(self.rows, signal, u)
        return added if self._idle else added + self._carried(self.rows, self._inner.sample(u))

    def expand(self, order: int, hurried: bool = False) -> Expanded:
        """The field by its own expansion, and the notches by collocation."""
        projector = Projector(Basis(self.point.inputs, self.dimensions, order), spare=0)
        values = self._added(self.rows, signal, projector.u)
        if self._idle:
            return Expanded(projector.basis, projector(values))
        inner = self._inner.expand(order)
        values += self._carried(self.rows, inner.basis.combine(inner.coefficients, projector.u))
        return replace(inner, basis=projector.basis, coefficients=projector(values))

    def affords(self, order: int) -> bool:
        return point_count(len(self.dimensions), order) <= _MOST_NODES and (self._idle or self._inner.affords(order))

    def require_valid(self, draws: bool = True) -> None:
        self._inner.require_valid(draws)

    def mesh_errors(self, u: Array | None) -> Array:
        """The field's, the notches' own, and last a bound on what their surroundings would change."""
        draw, rows = None if u is None else u[None], self.rows
        own = self._added(rows, AdaptedNotch.errors, draw).reshape(rows.count, -1 if rows.count else 1)
        influences = np.array([spot.influence if spot else 0.0 for _, spot, _ in self._places(rows)])
        errors = np.column_stack([own, influences * self._added(rows, signal, draw)[:, 0]])
        if self._idle or (inner := self._inner.mesh_errors(u)) is None:
            return errors
        inner = self._carried(rows, inner)
        return np.column_stack([errors[:, 0] + inner[:, 0], inner[:, 1:], errors[:, 1:]])

    def mesh_shift(self) -> Array:
        """One step of refinement removes at least about three quarters of a notch's error."""
        shift = (self._added(self.rows, finer_signal, None) - self._added(self.rows, signal, None))[:, 0] * 4 / 3
        inner = None if self._idle else self._inner.mesh_shift()
        return shift if inner is None else shift + self._carried(self.rows, inner[:, None])[:, 0]

    @property
    def mesh(self) -> MeshView | None:
        return self._inner.mesh

    def view(self, expanded: Expanded | None) -> FieldView | None:
        """The field without the notches."""
        return self._inner.view(self._inner.expand(expanded.basis.order) if expanded and not self._idle else None)


def _steps(block: Block) -> Iterator[tuple[dict[str, float], dict[str, float]]]:
    """For each row, the parameters that run along nodes, and the spans' offsets."""
    return product(combinations(block.nodes), block.stations)
