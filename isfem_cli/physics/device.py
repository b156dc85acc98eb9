"""A device as the finite elements see it: SI values for each region of an outline, as functions of the draw."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.inputs import RandomInputs
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.constants import MU0
from isfem_cli.errors import quoted
from isfem_cli.galerkin.waveform import Waveform
from isfem_cli.geometry.graphs import signed_components
from isfem_cli.geometry.outline import Outline
from isfem_cli.members import IN_PLACE, group_of
from isfem_cli.physics.curves import Curve
from isfem_cli.physics.demagnetisation import Demagnetisation
from isfem_cli.physics.rotor import Rotor
from isfem_cli.physics.sheets import Sheets
from isfem_cli.physics.wires import Wire


@dataclass(frozen=True, eq=False)
class Conductivity:
    """A material's Ohm's law, with z out of the plane.

    J_z = across·E_z + drag·J_y, E_x = J_x / along_x, and E_y = J_y / along_y − drag·E_z.
    """

    across: RandomFunction
    along_x: RandomFunction
    along_y: RandomFunction
    drag: RandomFunction | None = None  # of an off-axis ply

    @classmethod
    def of_ply(
        cls, fibre: RandomFunction, transverse: RandomFunction, normal: RandomFunction, angle: RandomFunction
    ) -> "Conductivity":
        along_y = fibre.map(lambda f, t, a: f * np.sin(a) ** 2 + t * np.cos(a) ** 2, transverse, angle)
        if not angle.dimensions and abs(np.sin(2 * angle.nominal)) < 1e-12:
            across, along_y = (fibre, transverse) if abs(np.sin(angle.nominal)) < 0.5 else (transverse, fibre)
            return cls(across, normal, along_y)
        mixed = fibre.map(lambda f, t, a: (f - t) * np.sin(a) * np.cos(a), transverse, angle)
        return cls(fibre * transverse / along_y, normal, along_y, mixed / along_y)

    @property
    def largest(self) -> float:
        """No direction conducts better."""
        hoop = self.across.nominal + (self.drag.nominal**2 * self.along_y.nominal if self.drag else 0)
        return float(max(hoop, self.along_y.nominal if self.drag else 0))


@dataclass(frozen=True, eq=False)
class Medium:
    """A material's properties. Regions of one material share the object."""

    permeability: RandomFunction  # relative
    conductivity: Conductivity | None = None
    remanence: RandomFunction | None = None
    curve: Curve | None = None  # of saturating steel, whose `permeability` is its greatest
    curve_scale: RandomFunction = field(default=RandomFunction.constant(1.0))
    name: str = ""
    demagnetisation: Demagnetisation | None = None  # of a magnet, whose other values are those of its recoil line
    sheets: Sheets | None = None  # of a stack, whose other values are those of the whole under direct current

    @property
    def is_nonlinear(self) -> bool:
        return bool(self.curve or (self.demagnetisation and not self.demagnetisation.is_straight))

    @property
    def written_name(self) -> str:
        """A material that a repeated region has in place is the same one in all the copies."""
        return group_of(self.name.removesuffix(IN_PLACE))

    @property
    def functions(self) -> Iterator[RandomFunction]:
        yield from (self.permeability, self.curve_scale, *([self.remanence] if self.remanence else []))
        yield from self.sheets.functions if self.sheets else ()
        if sigma := self.conductivity:
            yield from (sigma.across, sigma.along_x, sigma.along_y, *([sigma.drag] if sigma.drag else []))


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a coil: the regions over which some turns are spread. They count negative on the way back."""

    regions: list[int]
    turns: RandomFunction  # those that lie in the domain
    share: float = 1.0  # of all its turns; symmetry planes cut off the rest


@dataclass(frozen=True)
class Supply:
    """The voltage that drives a coil, and the resistance in series."""

    voltage: RandomFunction  # a peak phasor; in a transient, the winding's `waveform` has it
    resistance: RandomFunction


@dataclass(frozen=True)
class Winding:
    """A coil: its current, and the sides through which it runs."""

    # A peak phasor, for eddy currents. With a supply or a waveform, it only shows whether currents cancel each other.
    current: RandomFunction
    sides: Sequence[Side]
    solid: bool = False
    supply: Supply | None = None
    waveform: Waveform | None = None  # of its current or its voltage, in a transient
    wire: Wire | None = None


@dataclass(frozen=True)
class Radial:
    """The centre of a radial magnetisation. If it moves, the direction is a series in its shift over `nearest`."""

    centre: RandomFunction
    nearest: float = 1.0  # the magnet's distance from it
    degree: int = 0  # of the series


@dataclass(frozen=True, eq=False)
class Device:
    """The regions of an outline with their materials, coils and conditions, in SI, as functions of the draw."""

    outline: Outline
    axisymmetric: bool
    depth: RandomFunction  # 1 around an axis
    media: Sequence[Medium]
    windings: Mapping[str, Winding]
    zero_edges: Array  # the outline's edges on which A = 0, the axis aside
    rate: RandomFunction  # at which the field changes, in rad/s
    inputs: RandomInputs
    directions: Mapping[int, RandomFunction]  # of each region's magnetisation, as a complex unit
    pivots: Mapping[int, RandomFunction]  # of the regions that are rotated
    shorted: Mapping[int, bool]  # where the case says: whether a planar region's ends are joined
    names: Sequence[str]  # of each region
    flaws: Collection[int]  # the regions that the sound part fills
    endless: bool  # planar, in endless air, and with no zero plane: the flux around a net current has no end
    radial: Mapping[int, Radial] = field(default_factory=dict)  # the magnets whose direction counts from a radius
    # For some magnets: the complex units by which the direction turns, at places of the nominal device.
    patterns: Mapping[int, Callable[[Array], Array]] = field(default_factory=dict)
    level_vertex: int | None = None  # of the outline, at which A = 0 if it is `floating`
    rotor: Rotor | None = None
    instants: Sequence[RandomFunction] = ()  # of a transient: the time at each position
    tolerance: float = 0.0  # of a transient: that of its outputs, to which its steps are chosen

    @property
    def positions(self) -> Sequence[RandomFunction]:
        """The angles of its rotor, or its instants. One solve serves all of them, and neighbours are much alike."""
        return self.rotor.angles if self.rotor else self.instants

    @property
    def induces(self) -> bool:
        return bool(self.rate.nominal)

    def named(self, regions: Iterable[int]) -> str:
        """For a message."""
        return quoted(dict.fromkeys(self.names[region] for region in regions))

    @cached_property
    def magnetic(self) -> Array:
        plain = (
            not (m.permeability.dimensions or m.remanence or m.curve) and m.permeability.nominal == 1
            for m in self.media
        )
        found = ~np.fromiter(plain, bool)
        found[[region for region, each in enumerate(self.media) if each.sheets and self.induces]] = True
        for region, wire in self.wires.items():
            if sigma := self.media[region].conductivity:
                found[region] |= wire.repels(sigma.across, self.rate)
        return found

    @cached_property
    def wires(self) -> dict[int, Wire]:
        """Of each region that is wound with one."""
        return {r: each.wire for each in self.windings.values() if each.wire for s in each.sides for r in s.regions}

    @property
    def saturating(self) -> bool:
        return any(self.media[region].is_nonlinear for region in np.unique(self.outline.sides) if region >= 0)

    @cached_property
    def nominal_permeability(self) -> Array:
        return np.array([each.permeability.nominal for each in self.media])

    def wound(self, solid: bool) -> list[int]:
        """The regions of the solid coils, or of the stranded ones."""
        sides = (side for each in self.windings.values() if each.solid == solid for side in each.sides)
        return sorted({region for side in sides for region in side.regions})

    @property
    def wound_regions(self) -> list[int]:
        return [*self.wound(solid=False), *self.wound(solid=True)]

    @cached_property
    def conductors(self) -> dict[int, Conductivity]:
        """The regions that carry eddy currents."""
        stranded = self.wound(solid=False)
        found = {region: each.conductivity for region, each in enumerate(self.media) if each.conductivity}
        return {region: sigma for region, sigma in found.items() if self.induces and region not in stranded}

    @cached_property
    def circuits(self) -> list[list[int]]:
        """The sets of regions that share a voltage and a given net current: solid turns, and planar conductors."""
        turns = [side.regions for each in self.windings.values() if each.solid and self.induces for side in each.sides]
        return [*turns, *(body for body in self.bodies if self.polarities[body[0]] and not self.is_shorted(body))]

    @cached_property
    def _contacts(self) -> tuple[list[int], Array, Array]:
        """The planar conductors that are in no coil; and for each region, its body's label and its polarity in it."""
        outline, solid = self.outline, self.wound(solid=True)
        free = [] if self.axisymmetric else [r for r in self.conductors if r not in solid and r in outline.sides]
        pairs = np.vstack([outline.sides.T, outline.across_ties])
        signs, both = np.append(np.ones(len(outline.ends)), outline.ties.sign), np.isin(pairs, free).all(axis=1)
        return free, *signed_components(pairs[both], signs[both], len(self.media))

    @property
    def polarities(self) -> Array:
        """Of each region's voltage, against its body's: −1 across an antiperiodic edge.

        It is 0 in a body that meets itself there, whose next sector takes any net current back.
        """
        return self._contacts[2]

    @cached_property
    def bodies(self) -> list[list[int]]:
        """The planar conductors that are in no coil. Regions that touch make one, across periodic edges too."""
        free, labels, _ = self._contacts
        return [[r for r in free if labels[r] == label] for label in np.unique(labels[free])]

    def is_shorted(self, body: Sequence[int]) -> bool:
        """Whether it may carry a net current. On a zero edge, its mirror image takes that back."""
        said = [self.shorted[region] for region in body if region in self.shorted]
        return any(said) if said else bool((self.zero_edges & self.outline.bounding(np.array(body))).any())

    @property
    def floating(self) -> bool:
        """Whether nothing fixes the potential's level, nor can take back a net current."""
        grounded = self.conductors.keys() - {region for each in self.circuits for region in each}
        return not (self.zero_edges.any() or self.axis_edges.any() or grounded or (self.outline.periodic < 0).any())

    @property
    def loose_outline(self) -> str:
        """For a message: the conditions that leave it `floating`."""
        return "`natural`" + " or `periodic`" * bool(self.outline.ties)

    @property
    def skin_depths(self) -> Array:
        depths = np.full(len(self.media), np.inf)
        for region, sigma in self.conductors.items():
            depths[region] = np.sqrt(2 / (self.rate.nominal * MU0 * self.nominal_permeability[region] * sigma.largest))
        return depths

    @cached_property
    def axis_edges(self) -> Array:
        return self.outline.on_axis(self.axisymmetric)

    @property
    def dimensions(self) -> set[int]:
        """The columns of u that reach the device other than through its geometry."""
        functions = [self.depth, self.rate, *(f for m in self.media for f in m.functions)]
        functions += [each.centre for each in self.radial.values()]
        functions += [each.section for each in self.wires.values()]
        functions += self.rotor.functions if self.rotor else []
        for winding in self.windings.values():
            functions += [winding.current, *(side.turns for side in winding.sides)]
            functions += [winding.supply.voltage, winding.supply.resistance] if winding.supply else []
        functions += self.instants
        own = {j for each in (*functions, *self.directions.values(), *self.pivots.values()) for j in each.dimensions}
        return own | {j for each in self.inputs.fields.values() if each.columns[0] in own for j in each.columns}

    def touching(self, body: Sequence[int]) -> Array:
        """The outline's edges that share at least a point with the body, here or across a periodic edge."""
        ends = self.outline.same_vertex[self.outline.ends]
        return np.any(np.isin(ends, ends[self.outline.bounding(np.array(body))]), axis=1)


def has_net_turns(winding: Winding) -> bool:
    turns = [side.turns.nominal for side in winding.sides]
    return bool(abs(sum(turns)) > 1e-9 * np.abs(turns).sum())


def has_net_current(windings: Mapping[str, Winding], inputs: RandomInputs) -> bool:
    u = np.random.default_rng(0).standard_normal((4, inputs.count))
    currents = [(side.turns * each.current)(u) for each in windings.values() for side in each.sides]
    return bool((np.abs(np.sum(currents, axis=0)) > 1e-9 * np.abs(currents).sum(axis=0)).any())
