"""The checked geometry of a sweep point: which region lies where, and how it moves from draw to draw."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula, signature_of
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region, formulas_in
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.dependence import Dependence
from isfem_cli.chaos.escape import REACH, axes
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.periodic import Joint, half_turn_centres, misfit_sectors, parted, with_partners
from isfem_cli.errors import InputError, quoted
from isfem_cli.geometry.clearance import Clearances
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.mesh import Mesh
from isfem_cli.geometry.mesher import generate_cage
from isfem_cli.geometry.outline import Outline, Placement
from isfem_cli.geometry.sizing import Demands
from isfem_cli.linalg.colouring import incidence
from isfem_cli.members import group_of

CHECKED_AT = 3.7  # standard deviations: a tail of 1e-4
_LOST = 1e100  # stands for a size that is undefined


class Layout(ABC):
    """The checked geometry of a sweep point: which region lies where, and how it moves from draw to draw."""

    outline: Outline
    conditions: Array  # of each of the outline's edges; empty for an inner one that is free
    endless = False  # whether region 0 is endless air around the case's own
    tracks: Sequence[int] = ()  # in a scan, the regions that stand in for the coils'

    def __init__(self, point: SweepPoint, model: Model, calls: dict[Call, Formula], regions: list[Region]) -> None:
        self.model, self.regions, self._point = model, regions, point
        self.assumptions: list[str] = []  # about what the case leaves unsaid
        self.index = {region.name: index for index, region in enumerate(regions)}
        self._probes = {call: each for call, each in calls.items() if signature_of(call).takes == "point"}
        self.boundaries, self.joints = with_partners(point.case.file.boundary)
        self._segments = [each for each in self.boundaries if each.segment]
        segments = [each.segment or [] for each in self._segments]
        named = [*(each.condition for each in self.boundaries if not each.point), *(each.hole for each in regions)]
        self.takes_net_current = "zero" in named or "antiperiodic" in named  # its images carry that back
        # Only then can planar currents in endless air fail to sum to zero.
        self.one_way_currents = model.open and any(not coil.back for coil in point.case.file.coils.values())
        self._markers = [[formula.part(x) for x in call.arguments] for call, formula in self._probes.items()]
        self._markers += [segment[i : i + 2] for segment in segments for i in (0, 2)]
        self._markers += half_turn_centres(point, self.boundaries, self.joints)
        self._markers += [each.point for each in self.boundaries if each.point]
        self._bends = np.radians([point.nominal.number(each[4]) if len(each) == 5 else 0 for each in segments])
        formulas = [x for each in (*(region.shape for region in regions), *self._markers) for x in each]
        for formula in formulas:
            point.nominal.number(formula)
        self.dimensions = point.dimensions(formulas)
        self._marked = self._markers_at(point.nominal)

    @abstractmethod
    def place(self, point: SweepPoint, u: Array) -> Placement: ...

    @abstractmethod
    def mesh(self, demands: Demands) -> Mesh:
        """The base of six-node triangles that all finer meshes subdivide."""

    def cage(self, base: Mesh) -> Mesh:
        """The coarse mesh that carries a random geometry's motion."""
        return generate_cage(self.outline)

    @property
    def is_fine(self) -> bool:
        """Whether its base mesh was made for elements of low order, and may well be good enough as it is."""
        return False

    def cautions(self) -> Iterator[Caution]:
        return (Caution(Kind.INPUT, text) for text in misfit_sectors(self.outline.ties))

    def repeated_tolerances(self) -> list[str]:
        """A sentence that names the random variables of the parts, if periodic edges give all copies the same."""
        file, names = self._point.case.file, self._point.case.names
        parts = [file.region, [file.materials.get(each.material) for each in file.region]]
        random = list(dict.fromkeys(map(group_of, names.random_in(each for _, each in formulas_in(parts)))))
        if not (self.outline.ties.turn.any() and random):
            return []
        return [
            f"the model is periodic, so a tolerance on a part ({quoted(random)}) repeats in every sector: "
            "for parts that scatter independently, draw the whole device"
        ]

    @abstractmethod
    def _deformed(self, point: SweepPoint, u: Array) -> Array:
        """(draws, regions): those whose outline does not follow the case."""

    @abstractmethod
    def _reaching_outline(self) -> sparse.csr_array:
        """(vertices and then edges, dimensions): the variables that can move each."""

    def _table(self, formulas: Iterable[Iterable[Formula]]) -> sparse.csr_array:
        """(lists, dimensions): the variables that reach each list of formulas."""
        dimensions = np.array(self.dimensions)
        own = [np.searchsorted(dimensions, self._point.dimensions(each)) for each in formulas]
        rows = np.repeat(np.arange(len(own)), np.array([len(each) for each in own], int))
        return incidence(rows, np.concatenate([rows[:0], *own]), (len(own), len(dimensions)))

    @cached_property
    def dependence(self) -> Dependence:
        """Of the outline's vertices, and then its edges."""
        return Dependence(self.dimensions, self._reaching_outline())

    @cached_property
    def _extremes(self) -> Placement:
        """At the ends of the laws, uncorrelated: along the axes near and far, and then in some corners."""
        point, inputs = self._point, self._point.inputs
        along = self.dependence.axes(inputs)
        u = REACH * np.vstack([along / 3, along, self.dependence.corners(inputs, 16)])
        return self.place(replace(point, inputs=replace(inputs, mixing=np.eye(inputs.count))), u)

    @property
    def likely(self) -> Placement:
        """At nearly three standard deviations, either way along each axis."""
        return self._extremes.of_draws(slice(2 * self.dependence.colour_count))

    @cached_property
    def moves_far(self) -> bool:
        """Whether anything is likely to move by about as much as a gap beside it."""
        return bool(self.dimensions and len(self.clearances)) and self.clearances.sweep(self.likely) > 0.8

    def utmost(self, sizes: Callable[[Placement], Array]) -> Array:
        """A bound over all draws on some sizes (draws, ...), each of which belongs to one edge or cluster."""
        with np.errstate(all="ignore"):
            values = np.fmin(sizes(self._extremes), _LOST)
        count = self.dependence.colour_count
        along = values[: 4 * count].reshape(4, count, -1).max(axis=0)
        return np.maximum(along.sum(axis=0), values[4 * count :].max(axis=0))

    def _suspects(self, point: SweepPoint) -> Dependence:
        """Of the places at which the form might change, in draws of one variable at a time."""
        return self.dependence

    def check_form(self, point: SweepPoint) -> None:
        """One mesh serves every draw only while the same regions meet. Variables that act apart are tried together."""
        self._check_ties(point)
        suspects = self._suspects(point)
        if not suspects.table.nnz:
            return
        u = CHECKED_AT * axes(point.inputs, [self.dimensions[j] for j in np.unique(suspects.table.indices)])
        sums, holder, _ = suspects.packed(u)
        for index, wrong in enumerate(self._deformed(point, sums)):
            if wrong.any():
                self._blame(point, u[holder == index], wrong)

    def _check_ties(self, point: SweepPoint) -> None:
        outline = self.outline
        if not len(outline.ties):
            return
        reaching = np.unique(self.dependence.table[len(outline.vertices) + outline.ties.edges.ravel()].indices)
        if len(u := CHECKED_AT * axes(point.inputs, [self.dimensions[j] for j in reaching])):
            for draw, tie in np.argwhere(parted(outline, self.place(point, u), self.model.axisymmetric)):
                name, place = point.inputs.names[np.abs(u[draw]).argmax()], outline.ties.edges[tie, 0]
                raise InputError(
                    f"as `{name}` varies, the periodic edge at {self.describe(outline.edges.middle[place])} "
                    "and its partner cease to be alike",
                    f"random.{name}",
                    "write what meets both edges with the same formula, or let the edges cut the device elsewhere",
                )

    def _blame(self, point: SweepPoint, u: Array, wrong: Array) -> None:
        """Refuse the first of these draws that deforms the regions alone, as their sum does."""
        if len(u) == 1:
            name = point.inputs.names[np.abs(u[0]).argmax()]
            self._check_probes_on_edges(point, u[0], name)
            raise InputError(
                f"as `{name}` varies, {quoted(self.names(np.flatnonzero(wrong)))} come to meet in another way: "
                "edges part, overlap or slide past a corner",
                f"random.{name}",
                "write what touches with the same formula, keep the rest further apart, or bound the law",
            )
        for half in np.array_split(u, 2):
            if (wrong := self._deformed(point, half.sum(axis=0)[None])[0]).any():
                self._blame(point, half, wrong)

    def _check_probes_on_edges(self, point: SweepPoint, draw: Array, variable: str) -> None:
        """A probe that lies on an edge is a vertex of it, and must stay on it."""
        outline, edges = self.outline, self.place(point, draw[None]).edges
        for vertex in outline.marker_vertex[: len(self._probes)].tolist():
            if len(meeting := np.flatnonzero((outline.ends == vertex).any(axis=1))) != 2:
                continue
            end = (outline.ends[meeting, 1] == vertex).astype(int)
            moved = Edges(edges.start[0], edges.end[0], edges.bend[0])
            before, after = (np.divide(*each.headings[end, meeting]) for each in (outline.edges, moved))
            if abs(before + 1) < 1e-3 and abs(after - before) > 1e-5:
                raise InputError(
                    f"as `{variable}` varies, the edge of {quoted(self.names([outline.sides[:, meeting].max()]))} "
                    f"passes over the probe {self.probes_at([vertex])[0]}",
                    f"random.{variable}",
                    "write the probe's place with the edge's own formula, or move it clear of the edge",
                )

    def _markers_at(self, scope: Scope, draws: tuple[int, ...] = ()) -> Array:
        markers = np.zeros((*draws, len(self._markers)), dtype=complex)
        for index, (x, y) in enumerate(self._markers):
            markers[..., index] = (scope.real(x) + 1j * scope.real(y)) * self.model.metres
        return markers

    @cached_property
    def clearances(self) -> Clearances:
        outline = self.outline

        def travel(moved: Placement) -> Array:
            return np.hstack([np.abs(moved.vertices - outline.vertices), outline.edges.travel(moved.edges)])

        return Clearances(outline, self.utmost(travel))

    def names(self, regions: Sequence[int] | Array) -> list[str]:
        return list(dict.fromkeys(self.regions[region].name for region in regions if region >= 0))

    def named(self, names: Sequence[str]) -> list[int]:
        """The regions of these names. A flaw of zero size has none, and one that juts out may have several."""
        return [index for name in names for index, region in enumerate(self.regions) if region.name == name]

    def probes_at(self, vertices: Array | list[int]) -> list[str]:
        """The probes that stand on some of these vertices of the outline, as a message names them."""
        own = zip(self._probes, self._marked, self.outline.marker_vertex, strict=False)
        return [f"`{call.function}{self.describe(point)}`" for call, point, vertex in own if vertex in vertices]

    def describe(self, point: complex) -> str:
        x, y = (round(part / self.model.metres, 9) + 0.0 for part in (point.real, point.imag))
        return f"({x:g}, {y:g})"

    @property
    def probe_vertices(self) -> list[int]:
        return self.outline.marker_vertex[: len(self._probes)].tolist()

    def probe_vertex(self, call: Call) -> int:
        index = list(self._probes).index(call)
        if (vertex := int(self.outline.marker_vertex[index])) < 0:
            message = f"the point {self.describe(self._marked[index])} lies outside the domain"
            raise InputError(message, self._probes[call].key, "give it in `model.length_unit`, inside the first region")
        return vertex

    @property
    def level_vertex(self) -> int | None:
        """That of the [[boundary]] which sets A = 0 at a point."""
        entries = [index for index, each in enumerate(self.boundaries) if each.point]
        if len(entries) > 1:
            fix = "keep one, or hold A on an edge with a `segment`"
            raise InputError("only one point can set the level of A", f"{self.boundary_key(entries[1])}.point", fix)
        if entries and self.outline.marker_vertex[len(self._markers) - 1] < 0:
            fix = "give it in `model.length_unit`, inside the first region"
            raise InputError("the point lies outside the domain", f"{self.boundary_key(entries[0])}.point", fix)
        return int(self.outline.marker_vertex[len(self._markers) - 1]) if entries else None

    def segments_of(self, joint: Joint) -> list[int]:
        """The numbers, among the `segments`, of a periodic entry and its partner."""
        return [sum(bool(each.segment) for each in self.boundaries[:index]) for index in joint.both]

    def inside_share(self, point: SweepPoint, regions: Sequence[int]) -> RandomFunction:
        """How much of these regions the symmetry planes leave in the domain."""
        return RandomFunction.constant(1.0)

    @property
    def segments(self) -> Edges:
        """The [[boundary]] entries that are given by their ends."""
        return self._segments_between(self._marked)

    def _segments_between(self, markers: Array) -> Edges:
        ends = markers[..., len(self._probes) : len(self._probes) + 2 * len(self._segments)]
        return Edges(ends[..., 0::2], ends[..., 1::2], self._bends)

    def _along_segments(self, edges: Edges, tolerance: float, unending: Sequence[int] = ()) -> Array:
        """(segments, edges). The `unending` segments run on past their ends."""
        if not self._segments:
            return np.zeros((0, len(edges)), dtype=bool)
        numbers = np.arange(len(self._segments))[:, None]
        segments = self.segments[numbers]

        def measure(points: Array) -> Array:
            return np.where(np.isin(numbers, unending), np.abs(segments.offset(points)), segments.distance(points))

        with np.errstate(all="ignore"):
            distances = [measure(points) for points in (edges.start, edges.end)]
            off_middle = measure(edges.middle) - self._sag(edges)
        return np.max([*distances, off_middle], axis=0) <= 4 * tolerance

    def _sag(self, edges: Edges) -> Array | float:
        """How far an edge's middle may lie from a segment that it follows."""
        return 0.0

    def _off_the_outline(self, key: str) -> InputError:
        fix = "give two points of a side of the first region, and the degrees if it is an arc"
        fix += "; on a slanted side, write them as formulas, not as rounded numbers"
        return InputError("the boundary does not lie on the domain's outline", key, fix)

    def boundary_key(self, index: int) -> str:
        own = f"boundary.{index - sum(joint.partner < index for joint in self.joints)}"
        return next((joint.key for joint in self.joints if joint.partner == index), own)

    def _key(self, region: int) -> str:
        return f"region.{self.regions[region].name}"
