"""The layout of regions that are groups of a user's mesh. `shift` and `rotate` stretch the air around them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.cautions import Caution, Kind
from isfem_cli.devices.imported_outside import Surroundings
from isfem_cli.devices.layout import Layout
from isfem_cli.devices.periodic import ALIKE, Joint, parted, require_along_axis, rigid_turn, without_partner
from isfem_cli.devices.shapes import moved
from isfem_cli.errors import InputError, NumericalError, did_you_mean, quoted
from isfem_cli.files import reading
from isfem_cli.geometry.edges import Edges, dot
from isfem_cli.geometry.gaps import refuse_gaps
from isfem_cli.geometry.imported import free_sides, outlined, with_markers
from isfem_cli.geometry.matching import Stretches, motion_between, tied
from isfem_cli.geometry.mesh import Mesh, renumbered
from isfem_cli.geometry.mesher import generate_cage
from isfem_cli.geometry.modes import OutlineModes
from isfem_cli.geometry.morph import build_morph
from isfem_cli.geometry.msh import read_msh
from isfem_cli.geometry.outline import Placement
from isfem_cli.geometry.sizing import Demands
from isfem_cli.geometry.triangulation import Triangulation, triangulate
from isfem_cli.linalg.colouring import incidence

_SPARE_STRETCH = 1.25
_COARSE_TRIANGLES = 4000


@lru_cache(maxsize=1)
def _triangulation(raw: bytes) -> Triangulation:
    return triangulate(read_msh(raw))


class ImportedLayout(Layout):
    """The layout of regions that are groups of a user's mesh. Air that is added is one more region ahead of them."""

    def __init__(self, point: SweepPoint, model: Model, calls: dict[Call, Formula]) -> None:
        file = point.case.file
        super().__init__(point, model, calls, list(file.region))
        with reading(str(file.mesh.file), "mesh.file"):
            self._source = source = _triangulation(point.case.files[str(file.mesh.file)])
        points = source.points * model.metres
        if model.axisymmetric and points.real.min() < -1e-10 * np.abs(points).max():
            raise InputError("the mesh crosses the axis", "mesh.file", "x is the radius: mesh only the half with x ≥ 0")
        region, marks = self._assign_regions(), self._mark_boundaries(points)
        with reading(str(file.mesh.file), "mesh.file"):
            refuse_gaps(source, marks >= 0)
        parts = points, source.triangles, source.middles * model.metres, region, len(self.regions), marks
        self._mesh, self._at_rest, marks = outlined(*parts)
        default = "natural" if model.boundary == "natural" else "zero"
        conditions = np.array([*(each.condition for each in self.boundaries), default], dtype=object)
        self.conditions = np.where(self._at_rest.outer, conditions[marks], "")
        motions = [self._motion_of(joint, marks) for joint in self.joints]
        if model.open or not model.boundary:
            marks = self._surround(point, calls, marks)
        if self.joints:
            self._tie(marks, motions)
        wound = {name for coil in file.coils.values() for name in (*coil.go, *coil.back)}
        self._air = [r.material == "air" and not (r.shape or r.sound_material or r.name in wound) for r in self.regions]
        for index in np.flatnonzero(self._torn(point.nominal, 1)[0]).tolist():
            fix = "leave plain air all around what moves, or give the parts that touch it the same motion"
            raise InputError("the mesh cannot follow a motion here", self._key(index), fix)
        self.outline = with_markers(
            replace(self._at_rest, vertices=self._corners(point.nominal, 1)[0]), self._marked[: len(self._probes)]
        )
        at_means = self._placement(self.outline.vertices[None])
        for tie in np.flatnonzero(parted(self._at_rest, at_means, model.axisymmetric)):
            fix = "give the parts on both periodic edges the same motion"
            key = self._key(self.outline.across_ties[tie].max())
            raise InputError("a motion makes a periodic edge differ from its partner", key, fix)

    def _motion_of(self, joint: Joint, marks: Array) -> tuple[complex, complex]:
        """The turn and the shift from a periodic entry's own edges to its partner's."""
        outline, edges = self._at_rest, marks == np.array(joint.both)[:, None]
        if not edges.any(axis=1).all():
            fix = "give each curve one condition, and a partner other than itself"
            raise InputError("another entry, or its own partner, takes all of this boundary", joint.key, fix)
        if self.boundaries[joint.own].segment:
            segments = self.segments[self.segments_of(joint)]
            first = outline.edges[edges.argmax(axis=1)]
            on_left = segments.parameter(first.start) < segments.parameter(first.end)
            if turn := rigid_turn(joint, segments, on_left.tolist()):
                return turn, complex(segments.start[1] - turn * segments.start[0])
        elif motion := motion_between(outline, edges):
            return motion
        fix = "name two curves of the same shape and length, with the mesh between them"
        raise InputError("no shift or rotation takes this boundary to its partner", joint.key, fix)

    def _tie(self, marks: Array, motions: Sequence[tuple[complex, complex]]) -> None:
        stretches = []
        for joint, (turn, shift) in zip(self.joints, motions, strict=True):
            edges = marks == np.array(joint.both)[:, None]
            if abs(turn + 1) < ALIKE:  # both lie in one line, which endless air lengthens
                line = self._at_rest.edges
                ahead = dot(line.middle - shift / 2, line.direction) > 0
                in_air = edges.any(axis=0) & (self._at_rest.sides[0] < self.endless)
                own = ahead == ahead[(edges[0] & ~in_air).argmax()]
                edges = np.where(in_air, [own, ~own], edges)
            stretches.append(Stretches(edges, turn, shift, joint.sign))
        self._mesh, self._at_rest, origin = tied(self._mesh, self._at_rest, stretches)
        outline = self._at_rest
        self.conditions, marks = np.where(outline.outer, self.conditions[origin], ""), marks[origin]
        for joint in self.joints:
            named = np.isin(marks, joint.both) & outline.outer
            alone = named & (outline.periodic == 0)
            for edge in np.flatnonzero(alone & (outline.sides[0] >= self.endless)):
                raise without_partner(joint, self.describe(outline.edges.middle[edge]))
            # Far out in endless air, one plane may run further than the other.
            self.conditions[alone] = "natural"
            if self.model.axisymmetric:
                require_along_axis(joint, outline, outline.ties[named[outline.ties.edges[:, 0]]])

    def _surround(self, point: SweepPoint, calls: dict[Call, Formula], marks: Array) -> Array:
        """Replace the walls by endless air, where the case or the rules ask for it. Gives the new edges' marks."""
        self.outline = self._at_rest
        around = Surroundings(point, self, calls, self._mesh, marks, self._marked[: len(self._probes)])
        self.assumptions += around.assumptions
        self._mesh, self._at_rest, self.conditions, marks = around.surrounded()
        if self._mesh.box:
            self.endless, self.regions = True, [Region.model_validate({"name": "open air"}), *self.regions]
            self.index = {region.name: index for index, region in enumerate(self.regions)}
        return marks

    def _members(self, dimension: int, wanted: Sequence[int | str], key: str) -> Array:
        groups, found = self._source.groups[dimension], []
        for name in wanted:
            if not (matches := [each.members for each in groups if name in (each.number, each.label)]):
                kind, labels = "surface" if dimension == 2 else "curve", [each.label for each in groups]
                fix = did_you_mean(str(name), labels) if labels else "it has no curves: give `segment` instead"
                raise InputError(
                    f"the mesh has no {kind} group `{name}`", key + ".group" * (not key.endswith(".partner")), fix
                )
            found += matches
        return np.concatenate(found)

    def _assign_regions(self) -> Array:
        region = np.full(len(self._source.triangles), -1)
        for index, each in enumerate(self.regions):
            if each.group:
                region[self._members(2, each.group, self._key(index))] = index
        self._check_leftovers(region < 0)
        for index in np.setdiff1d(np.arange(1, len(self.regions)), region):
            fix = "a later region covers earlier ones: move this one down the list"
            raise InputError("the region is wholly covered", self._key(index), fix)
        return np.maximum(region, 0)

    def _check_leftovers(self, left: Array) -> None:
        """The first region takes what no other does. One such group is its air; of several, one may be forgotten."""
        groups = [each for each in self._source.groups[2] if left[each.members].any()]
        whole = [each for each in groups if left[each.members].all()]
        if len(np.unique(np.concatenate([[], *(each.members for each in whole)]))) == left.sum():
            groups = whole  # the others merely gather several parts
        first, named = self.regions[0], [each.label for each in groups if each.label != str(each.number)]
        if len(named) > 1:
            raise InputError(
                f"no region takes the mesh's groups {quoted(named)}",
                self._key(0),
                f"give each part a [[region]], and list the rest in the `group` of `{first.name}`",
            )
        self._unnamed = [each.label for each in groups] if first.group else []
        if groups and not first.group:
            labels = quoted([each.label for each in groups[:8]]) + " and more" * (len(groups) > 8)
            self.assumptions.append(f"`{first.name}` is what no other region takes of the mesh: {labels}")

    def _mark_boundaries(self, points: Array) -> Array:
        """For each free side, the number of its [[boundary]], or −1."""
        ends = free_sides(self._source.triangles)
        marks, sides = np.full(len(ends), -1), Edges(points[ends[:, 0]], points[ends[:, 1]], np.zeros(len(ends)))
        along = iter(self._along_segments(sides, 1e-7 * np.abs(points - points[0]).max()))
        for index, each in enumerate(self.boundaries):
            if each.group:
                lines = np.sort(self._members(1, each.group, self.boundary_key(index)), axis=1) @ [len(points), 1]
                named = np.isin(np.sort(ends, axis=1) @ [len(points), 1], lines)
                whole = named.sum() == len(np.unique(lines)) or each.condition == "natural"
            else:
                named, whole = next(along), True
            if not (named.any() and whole):
                raise self._off_the_outline(self.boundary_key(index))
            marks[named] = index
        return marks

    def _sag(self, edges: Edges) -> Array:
        """The sides are chords."""
        return 0.2 * edges.length * (self._bends[:, None] != 0)

    def _own_corners(self, region: int, scope: Scope, draws: int) -> tuple[Array, Array]:
        """A region's vertices, and where its own motion takes them."""
        vertices, metres = np.unique(self._at_rest.ends[self._at_rest.bounding(region)]), self.model.metres
        rest = self._at_rest.vertices[vertices, None]
        shifts = moved(self.regions[region], scope, rest / metres) - rest / metres
        return vertices, np.broadcast_to(rest + shifts * metres, (len(vertices), draws)).T

    def _corners(self, scope: Scope, draws: int) -> Array:
        corners = np.tile(self._at_rest.vertices, (draws, 1))
        for region in (index for index, each in enumerate(self.regions) if each.shape):
            vertices, corners[:, vertices] = self._own_corners(region, scope, draws)
        images, origins, turns = self._followers
        corners[:, images] += turns * (corners[:, origins] - self._at_rest.vertices[origins])
        return corners

    @cached_property
    def _followers(self) -> tuple[Array, Array, Array]:
        """The vertices on periodic edges that no region moves, whose partners one does; those; and the turns."""
        rest, moving = self._at_rest, [index for index, each in enumerate(self.regions) if each.shape]
        pairs, turns = rest.ties.facing_ends(rest.ends).reshape(-1, 2), np.repeat(rest.ties.turn, 2)
        pairs, turns = np.vstack([pairs, pairs[:, ::-1]]), np.append(turns, turns.conj())
        moved = np.isin(pairs, rest.ends[np.isin(rest.sides, moving).any(axis=0)])
        following = moved[:, 0] & ~moved[:, 1]
        images, first = np.unique(pairs[following, 1], return_index=True)
        return images, pairs[following, 0][first], turns[following][first]

    def _torn(self, scope: Scope, draws: int) -> Array:
        """(draws, regions): parts that another's motion would deform, or that would drag the outline along."""
        rest, corners = self._at_rest, self._corners(scope, draws)
        torn = np.zeros((draws, len(self.regions)), dtype=bool)
        for region in np.flatnonzero(np.logical_not(self._air)).tolist():
            vertices, own = self._own_corners(region, scope, draws)
            torn[:, region] = (np.abs(corners[:, vertices] - own) > rest.tolerance).any(axis=1)
        for edge in np.flatnonzero(rest.outer & (corners != rest.vertices)[:, rest.ends].any(axis=(0, 2))):
            off = np.abs(rest.edges[edge].offset(corners[:, rest.ends[edge]]))
            torn[:, rest.sides[0, edge]] |= (off > rest.tolerance).any(axis=1)
        return torn

    def _deformed(self, point: SweepPoint, u: Array) -> Array:
        return self._torn(point.scope(u), len(u))

    def _reaching_outline(self) -> sparse.csr_array:
        rest, held = self._at_rest, np.flatnonzero(self.outline.marker_vertex >= 0)
        side, edge = np.nonzero(rest.sides >= 0)
        beside = incidence(rest.ends[edge], rest.sides[side, edge, None], (len(rest.vertices), len(self.regions)))
        leaders = np.arange(len(rest.vertices))
        leaders[self._followers[0]] = self._followers[1]
        corners = (beside @ self._table(each.shape for each in self.regions))[leaders]
        edges = corners[rest.ends[:, 0]] + corners[rest.ends[:, 1]]
        return sparse.vstack([corners, self._table(self._markers)[held], edges], format="csr")

    def _placement(self, vertices: Array) -> Placement:
        start, end = (vertices[:, ends] for ends in self._at_rest.ends.T)
        return Placement(vertices, Edges(start, end, np.zeros(start.shape)))

    def place(self, point: SweepPoint, u: Array) -> Placement:
        scope, held = point.scope(u), np.flatnonzero(self.outline.marker_vertex >= 0)
        return self._placement(np.hstack([self._corners(scope, len(u)), self._markers_at(scope, (len(u),))[:, held]]))

    def mesh(self, demands: Demands) -> Mesh:
        mesh = self._mesh
        if ((corners := self.outline.vertices[: len(self._at_rest.vertices)]) != self._at_rest.vertices).any():
            modes = OutlineModes(self._at_rest, placement := self._placement(corners[None]))
            morph, amplitudes = build_morph(mesh, generate_cage(self._at_rest), modes), modes.amplitudes(placement)
            if morph.reach(_SPARE_STRETCH * amplitudes)[0] < 1:
                fix = "move the part less, or mesh it nearer to where it should be"
                raise NumericalError("the imported mesh cannot follow the motion: its air would fold", "region", fix)
            mesh = replace(mesh, points=morph.points(amplitudes[0]))
        return renumbered(mesh)

    @property
    def is_fine(self) -> bool:
        return len(self._mesh.triangles) > _COARSE_TRIANGLES

    def cautions(self) -> Iterator[Caution]:
        yield from super().cautions()
        if self._unnamed:
            groups, first = quoted(self._unnamed[:8]), self.regions[self._mesh.box].name
            yield Caution(Kind.INPUT, f"no region names the mesh's group {groups}, which so counts as `{first}`")
