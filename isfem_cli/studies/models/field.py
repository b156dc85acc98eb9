"""The field functions that one sweep point asks for: in its own part, in the sound one, and all along each `peak`."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.functions import FIELD_FUNCTIONS
from isfem_cli.case.names import Reading, Where
from isfem_cli.case.syntax import Call
from isfem_cli.case.tabulated import Tabulated
from isfem_cli.chaos.basis import Basis
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.errors import InputError
from isfem_cli.fem.part import Part
from isfem_cli.fem.stochastic import field_projector
from isfem_cli.studies.device.site import Site
from isfem_cli.studies.run import Record, Run, Task

if TYPE_CHECKING:
    from isfem_cli.studies.study import Workbench

_REMEMBERED_VALUES = 1_000_000
_BATCH = 10
# A site, and a position of the coils in it.
Place = tuple[Site, int]


@dataclass(frozen=True)
class Rows:
    """Where each reading stands among a field's values."""

    blocks: Mapping[Reading, tuple[slice, tuple[int, ...]]]
    nodes: Mapping[str, Array]  # the values at which the field is solved, of each parameter that a `peak` runs along

    def pick(self, values: Array, call: Call, where: Where) -> Array | Tabulated:
        rows, shape = self.blocks[call, where]
        picked = values[rows].reshape(*shape, -1) if shape else values[rows.start]
        picked = picked if FIELD_FUNCTIONS[call.function].phasor else picked.real
        return Tabulated(picked, {name: self.nodes[name] for name in where.along}) if shape else picked


@dataclass(frozen=True)
class Places:
    """Where the field of one sweep point is solved."""

    own: Place
    readings: Mapping[Reading, Array]  # of places, with an axis for each parameter that a `peak` runs along
    nodes: Mapping[str, Array]


class Field:
    """Values come as arrays whose first axis is laid out by `rows`."""

    def __init__(self, layout: "Places", purpose: str, run: Run, address: tuple[int, int] | None) -> None:
        own, readings = layout.own, layout.readings
        self.site, self.position = own
        self._readings, self._run, self._purpose, self._address = readings, run, purpose, address
        self._places: dict[Site, list[int]] = {}
        for site, position in dict.fromkeys([own, *(place for places in readings.values() for place in places.flat)]):
            self._places.setdefault(site, []).append(position)
        self.sites = list(self._places)
        if len({site.plan.instance.inputs.count for site in self.sites}) > 1:
            raise InputError("a random field has other terms along the `peak`", "random", "give its `terms`")
        self._parts = {site: site.parts(purpose) for site in self._places}
        self.part = self._parts[self.site][False]
        ends = np.cumsum([places.size for places in readings.values()], dtype=int).tolist()
        self.rows = Rows(
            {key: (slice(end - p.size, end), p.shape) for (key, p), end in zip(readings.items(), ends, strict=True)},
            layout.nodes,
        )
        self.dimensions = tuple(
            sorted({j for both in self._parts.values() for each in both.values() for j in each.dimensions})
        )
        self.cut_off = max(site.cut_off for site in self._places)
        self.solves = 0
        self._solved: dict[bytes, Array] = {}

    @property
    def inputs(self) -> RandomInputs:
        return self.site.plan.instance.inputs

    def gather(self, ask: Callable[[Part, list[int]], Array], tail: tuple[int, ...] = ()) -> Array:
        """`ask` gives (positions, requests, *tail)."""
        answers: dict[tuple[Site, bool], dict[int, Array]] = {}

        def value(call: Call, sound: bool, site: Site, position: int) -> Array:
            if (site, sound) not in answers:
                positions = self._places[site]
                answers[site, sound] = dict(zip(positions, ask(self._parts[site][sound], positions), strict=True))
            return answers[site, sound][position][list(site.plan.requests[sound]).index(call)]

        rows = [
            value(call, where.sound, *place) - (value(call, True, *place) if call.function == "impedance_change" else 0)
            for (call, where), places in self._readings.items()
            for place in places.flat
        ]
        return np.array(rows, dtype=complex if self.part.physics.conduction else float).reshape(len(rows), *tail)

    @cached_property
    def nominal(self) -> Array:
        return self.gather(lambda part, positions: part.nominal(positions))

    def direct(self, u: Array) -> Array:
        """Each draw is solved once, however many outputs and failures ask about it."""
        if not self.dimensions:
            return np.broadcast_to(self.nominal[:, None], (len(self.nominal), len(u)))
        if len(self._solved) * (len(self.nominal) + 10) > _REMEMBERED_VALUES:
            self._solved.clear()
        keys = [row.tobytes() for row in u[:, list(self.dimensions)] + 0.0]
        fresh = list({key: index for index, key in enumerate(keys) if key not in self._solved}.values())
        batches = [u[fresh[start : start + _BATCH]] for start in range(0, len(fresh), _BATCH)]
        if self._address and len(fresh) >= _BATCH:
            records = self._run.spread([self._task(self._address, draws) for draws in batches], "batches of solves")
        else:
            records = [self.solved(draws) for draws in batches]
        values = (each for record in records for each in record["values"].T)
        self._solved.update(zip((keys[index] for index in fresh), values, strict=True))
        self.solves += len(fresh)
        return np.array([self._solved[key] for key in keys]).T

    def solved(self, u: Array) -> Record:
        return {"values": self.gather(lambda part, positions: part.direct(positions, u), (len(u),))}

    def _task(self, address: tuple[int, int], u: Array) -> Task:
        key = f"draws {address} {self._purpose} {hashlib.sha256(u.tobytes()).hexdigest()}"
        return Task(key, partial(self.solved, u), partial(_solved_elsewhere, address, self._purpose, u))

    def galerkin(self, order: int) -> tuple[Basis, Array]:
        """The coefficients (rows, terms) on one basis."""
        basis = Basis(self.inputs, self.dimensions, order)

        def coefficients(part: Part, positions: list[int]) -> Array:
            expansion = part.galerkin(order)
            own, values = expansion.basis, expansion.coefficients[positions]
            if own.dimensions == basis.dimensions and list(own.inputs.laws) == list(basis.inputs.laws):
                return values
            projector = field_projector(basis)
            return projector(own.combine(values, projector.u))

        return basis, self.gather(coefficients, (len(basis),))


def _solved_elsewhere(address: tuple[int, int], purpose: str, u: Array, bench: "Workbench") -> Record:
    field = bench.kept((address, purpose), lambda: bench.grids[address[0]].point(address[1]).field(purpose))
    assert field
    return field.solved(u)


def places_array(places: Sequence[Place], shape: tuple[int, ...]) -> Array:
    return np.fromiter(places, dtype=object, count=len(places)).reshape(shape)
