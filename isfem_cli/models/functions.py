"""The simulator of a case that calls the caller's own functions, on top of its field or of its formulas alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain, product

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, signature_of
from isfem_cli.case.own_functions import Arguments, OwnFunction
from isfem_cli.case.places import Reading
from isfem_cli.case.scope import Reader, Scope
from isfem_cli.case.spans import Span, Spans
from isfem_cli.case.syntax import Call
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.quadrature import Projector, point_count
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.models.nodes import settle_nodes, values_along
from isfem_cli.models.rows import Rows, combinations
from isfem_cli.models.simulator import Expanded, Simulator
from isfem_cli.models.span_nodes import around_value, narrow_enough
from isfem_cli.models.views import FieldView, MeshView
from isfem_cli.running.tasks import Record, Task

_MOST_NODES = 1500  # of an expansion's rule
_BATCH = 4  # calls in a task


class FunctionSimulator(Simulator):
    """A simulator whose values are those of an inner one, followed by those of the caller's functions."""

    may_surprise = True

    def __init__(self, inner: Simulator) -> None:
        super().__init__(inner.point, inner.run)
        self._inner, point = inner, inner.point
        self.cut_off = inner.cut_off
        self._readings = [each for each in point.names.readings(point.asked) if not signature_of(each[0]).of_field]
        self._arguments = {call: [Formula(x) for x in call.arguments] for call, _ in self._readings}
        self._spans = {name: around_value(point, name) for _, where in self._readings for name in where.nudged}
        reached = point.dimensions(chain(*self._arguments.values()))
        self.dimensions = tuple(sorted({*inner.dimensions, *reached}))
        self._nodes = {name: point.swept(name) for _, where in self._readings for name in where.along}

    @cached_property
    def _at_means(self) -> tuple[Rows, Array]:
        def along(name: str, values: Array) -> tuple[Array, None]:
            self._nodes[name] = values
            rows, nominal = self._laid_out()
            own = Rows({reading: rows.blocks[reading] for reading in self._readings})
            return values_along(name, own, nominal), None

        for name in self._spans:
            self._narrow(name)
        for name in self._nodes:
            settle_nodes(self.point, name, partial(along, name))
        return self._laid_out()

    def _narrow(self, name: str) -> None:
        """Until a parabola follows the functions, at the inputs' means."""

        def values_at(x: float) -> Array:
            spans = {other: Span.around(x * (other == name), 0) for other in self._spans}
            nudged = [each for each in self._readings if name in each[1].nudged]
            return np.concatenate([each.ravel() for each in self._blocks(None, self._inner.nominal, spans, nudged)])

        if (span := narrow_enough(self._spans[name], values_at)) is not None:
            self._spans[name] = span
            return
        fix = "make it smooth there, or write a difference of two `at`, over a step that outweighs its noise"
        raise NumericalError(f"a function that the case calls is too rough for a derivative by `{name}`", fix=fix)

    def _laid_out(self) -> tuple[Rows, Array]:
        rows, blocks = self._inner.rows, self._blocks(None, self._inner.nominal)
        for (call, where), values in zip(self._readings, blocks, strict=True):
            nodes = {name: self._nodes[name] for name in where.along}
            spans = {name: each for name, each in self._spans.items() if name in where.nudged}
            rows = rows.with_block((call, where), nodes, np.iscomplexobj(values), spans)
        return rows, np.concatenate([self._inner.nominal, *(each[:, 0] for each in blocks)])

    @property
    def rows(self) -> Rows:  # type: ignore[override]
        return self._at_means[0]

    @property
    def nominal(self) -> Array:
        return self._at_means[1]

    def _solve(self, u: Array) -> Array:
        return self._with_own(u, self._inner.sample(u))

    def _with_own(self, u: Array, inner: Array) -> Array:
        assert self.rows  # which settles the nodes
        return np.vstack([inner, *self._blocks(u, inner)])

    def _blocks(
        self, u: Array | None, inner: Array, spans: Spans | None = None, readings: Sequence[Reading] = ()
    ) -> list[Array]:
        """For each reading of a function, its values (nodes, draws), given the inner simulator's."""

        def reader(values: Array) -> Reader:
            def read(call: Call, scope: Scope) -> Array:
                if isinstance(call.signature, OwnFunction):
                    return self._called(call.signature, [scope(each) for each in self._arguments[call]])
                return self._inner.rows.read(values, call, scope)

            return read

        read, count = reader(inner), 1 if u is None else len(u)
        scope = self.point.scope(u, read, cache(lambda: self.point.scope(None, reader(self._inner.nominal))))
        blocks = []
        for call, where in readings or self._readings:
            fixed, along = self.point.fixed(where), {name: self._nodes[name] for name in where.along}
            steps = {name: each.nodes for name, each in (spans or self._spans).items() if name in where.nudged}
            scopes = (
                scope.within(where, fixed | given, offsets={name: np.asarray(x) for name, x in offsets.items()})
                for given, offsets in product(combinations(along), combinations(steps))
            )
            with np.errstate(all="ignore"):
                values = [read(call, each).ravel() for each in scopes]
            blocks.append(np.array([np.broadcast_to(each, count) for each in values]))
        return blocks

    def _called(self, function: OwnFunction, arguments: Sequence[Array]) -> Array:
        """Once for each set of arguments that it has not seen. One that is not finite has no value."""
        shape = np.broadcast_shapes(*(each.shape for each in arguments))
        columns = [np.broadcast_to(each, shape).ravel().tolist() for each in arguments]
        calls: list[Arguments] = list(zip(*columns, strict=True)) or [()]
        fresh = [each for each in dict.fromkeys(calls) if each not in function.answers and np.isfinite(each).all()]
        batches = [fresh[start : start + _BATCH] for start in range(0, len(fresh), _BATCH)]
        tasks = [
            Task(f"calls {number}", partial(_remembered, function, each), partial(_answers, function, each))
            for number, each in enumerate(batches)
        ]
        for batch, record in zip(batches, self.run.spread(tasks, "batches of calls") if tasks else [], strict=True):
            function.answers.update(zip(batch, record["answers"], strict=False))
        found = [function.answers.get(each, np.nan) for each in calls]
        for fault in (each for each in found if isinstance(each, InputError)):
            raise fault
        return np.array(found).reshape(shape)

    def expand(self, order: int, hurried: bool = False) -> Expanded:
        inner, projector = (
            self._inner.expand(order),
            Projector(Basis(self.point.inputs, self.dimensions, order), spare=0),
        )
        values = self._with_own(projector.u, inner.basis.combine(inner.coefficients, projector.u))
        for (call, _), block in self.rows.blocks.items():
            if not np.isfinite(values[block.rows]).all():
                fix = 'bound the laws that reach it, or use `reliability` with `model="direct"`'
                raise NumericalError(f"`{call.function}` is not finite at some draws, so it has no expansion", fix=fix)
        return replace(inner, basis=projector.basis, coefficients=projector(values))

    def affords(self, order: int) -> bool:
        return point_count(len(self.dimensions), order) <= _MOST_NODES and self._inner.affords(order)

    def require_valid(self, draws: bool = True) -> None:
        self._inner.require_valid(draws)

    def mesh_shift(self) -> Array | None:
        shift = self._inner.mesh_shift()
        return None if shift is None else self._passed_on(shift)

    def mesh_errors(self, u: Array | None) -> Array | None:
        errors = self._inner.mesh_errors(u)
        return None if errors is None else np.column_stack([self._passed_on(each) for each in errors.T])

    def _passed_on(self, shift: Array) -> Array:
        """How all the values change at the means, when the inner simulator's do."""
        better = self._inner.nominal + shift
        return np.concatenate([better, *(each[:, 0] for each in self._blocks(None, better))]) - self.nominal

    @property
    def mesh(self) -> MeshView | None:
        return self._inner.mesh

    def view(self, expanded: Expanded | None) -> FieldView | None:
        return self._inner.view(expanded)


def _remembered(function: OwnFunction, batch: Sequence[Arguments]) -> Record:
    """In this process each answer is kept at once, so that none is lost to a fault or to Ctrl-C."""
    for arguments in batch:
        function.answers[arguments] = answer = function.answer(arguments)
        if isinstance(answer, InputError):
            raise answer
    return {"answers": []}


def _answers(function: OwnFunction, batch: Sequence[Arguments], bench: object) -> Record:
    return {"answers": [function.answer(arguments) for arguments in batch]}
