"""The layout of regions that are drawn as shapes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from isfem_cli import limits
from isfem_cli.arrays import Array
from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.schema import Model, Region
from isfem_cli.case.scope import Scope
from isfem_cli.case.syntax import Call
from isfem_cli.cautions import Caution, Kind
from isfem_cli.chaos.dependence import Dependence
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.devices.flaws import materials_under, require_always_empty, with_excesses
from isfem_cli.devices.layout import CHECKED_AT, Layout
from isfem_cli.devices.periodic import drawn_ties, missing_images, on_own_side, require_along_axis, without_partner
from isfem_cli.devices.shapes import Draw, shape_maker
from isfem_cli.errors import InputError, quoted
from isfem_cli.geometry.arrangement import Arrangement, arrange
from isfem_cli.geometry.contacts import contacts
from isfem_cli.geometry.drawing import Drawing, Shape, circle
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.mesh import Mesh, straightened
from isfem_cli.geometry.mesher import generate_mesh
from isfem_cli.geometry.outline import OUTSIDE, Placement
from isfem_cli.geometry.sizing import Demands
from isfem_cli.geometry.surroundings import FarOutline, bounds
from isfem_cli.geometry.ties import Ties
from isfem_cli.geometry.visible import DrawnOutline, shown_regions, visible_outline
from isfem_cli.linalg.colouring import incidence
from isfem_cli.members import IN_PLACE, group_of

_LARGEST_CAGE = 3000, 80  # triangles, and as many more for each vertex


@dataclass(frozen=True)
class OpenAir:
    """Endless air around the first region, and the symmetry planes that run on through it."""

    segments: tuple[int, ...] = ()  # [[boundary]] entries
    mirrors: tuple[int, ...] = ()  # sides of the first region, at A = 0


class DrawnLayout(Layout):
    """The layout of drawn shapes. Endless air, if there is any, is one more region ahead of the case's own."""

    outline: DrawnOutline

    def __init__(
        self,
        point: SweepPoint,
        model: Model,
        calls: dict[Call, Formula],
        tracks: Sequence[Region],
        air: OpenAir | None,
        cuts: Sequence[Region] = (),
    ) -> None:
        """`cuts` are holes that the case does not draw itself, as the ring between a rotor and its stator is."""
        file, nominal = point.case.file, point.nominal
        self.air, self.endless = air, air is not None
        regions = [Region.model_validate({"name": "open air"})] * self.endless
        self._makers: list[Draw] = []
        wound = {name for coil in file.coils.values() for name in (*coil.go, *coil.back)} if tracks else set()
        for region in [*(each for each in file.region if each.name not in wound), *cuts, *tracks]:
            if maker := shape_maker(region, model, nominal):
                regions.append(region)
                self._makers.append(maker)
            elif region.sound_material and self._makers:
                require_always_empty(point, region, model)
            else:
                raise InputError("the region has no area", f"region.{region.name}", "give it a width and a height")
        super().__init__(point, model, calls, regions)
        self.tracks = list(range(len(regions) - len(tracks), len(regions)))
        self._shapes = [maker(nominal) for maker in self._makers]
        self._far = self._far_outline(air) if air else None
        self._overlaps: dict[tuple[int, int], int] = {}
        self.drawing = self._drawing_of(self._shapes, self._marked)
        self._check_sizes()
        self._arrangement = arrangement = arrange(self.drawing)
        self._check_loops(arrangement)
        cutting = self._cutting_flaws(point, arrangement)
        self.drawing, self.regions = with_excesses(self.drawing, arrangement, regions, cutting)
        self._overlaps.update(self.drawing.overlaps)
        self.outline = visible_outline(self.drawing, arrangement)
        self._check_regions(arrangement)
        self._plain, self._images = self.outline, np.zeros((0, 3), dtype=int)
        self._add_images()
        self._inside = self._arrangement.inside
        self._set_conditions()
        self._tie()

    def _add_images(self) -> None:
        """Give each vertex on a periodic edge one on its partner."""
        along, found = self._on_segments(), []
        for both in map(self.segments_of, self.joints):
            for vertex, side in missing_images(self.outline, self.segments[both], along[both]):
                found.append((vertex, both[side], both[1 - side]))
        if found:
            self._images = np.array(found)  # the vertex, the segment that it lies on, and that one's partner
            self.drawing = self._with_images(self.drawing)
            self._arrangement = arrange(self.drawing)
            self.outline = visible_outline(self.drawing, self._arrangement)

    def _with_images(self, drawing: Drawing) -> Drawing:
        if not len(self._images):
            return drawing
        (vertex, own, partner), segments = self._images.T, self._segments_between(drawing.markers)
        images = segments[partner].point(segments[own].parameter(self._plain.follow(drawing).vertices[..., vertex]))
        return replace(drawing, markers=np.append(drawing.markers, images, axis=-1))

    def _tie(self) -> None:
        outline, far_corners = self.outline, self.outline.ends[self._far_edges]
        ties: list[Ties] = []
        for joint in self.joints:
            along = self.on_segments[both := self.segments_of(joint)]
            own = drawn_ties(joint, outline, self.segments[both], along)
            left: Array = along.any(axis=0) & (self.on_segments[both[1] + 1 :].sum(axis=0) == 0)  # by later ones
            own = own[np.flatnonzero(left[own.edges].all(axis=1))]
            for edge in np.setdiff1d(np.flatnonzero(left), own.edges).tolist():
                if not (self._far and np.isin(outline.ends[edge], far_corners).any()):
                    raise without_partner(joint, self.describe(outline.edges.middle[edge]))
                self.conditions[edge] = self._far.condition  # out there, one plane may run further than the other
            if self.model.axisymmetric:
                require_along_axis(joint, outline, own)
            ties.append(own)
        self.outline = replace(outline, ties=Ties.joined(ties))

    def cautions(self) -> Iterator[Caution]:
        yield from super().cautions()
        for region in np.unique(self.outline.across_ties).tolist():
            if region > self.drawing.box and self._cut_by_tie(region):
                yield Caution(
                    Kind.INPUT,
                    f"a periodic edge cuts `{self.regions[region].name}`, and another material lies at its partner: "
                    "what is cut off does not come back in there, unless it is drawn there too",
                )

    def _cut_by_tie(self, region: int) -> bool:
        """Whether a shape runs on through a periodic edge, at whose partner another material lies."""
        outline, drawing, across = self.outline, self.drawing, self.outline.across_ties
        kinds = np.array([group_of(each.material.removesuffix(IN_PLACE)) for each in self.regions])[across]
        edges = outline.ties.edges[(across == region) & (kinds != kinds[:, ::-1])]
        own = outline.edges[edges].flipped(outline.sides[0, edges] < 0)
        beyond = own.middle - 100j * outline.tolerance * own.direction
        return region < len(drawing.shapes) and bool(drawing.edges[drawing.shape_of == region].encloses(beyond).any())

    def _drawn_at(self, point: SweepPoint, u: Array) -> Drawing:
        """Only what moves is drawn again."""
        scope, each = point.scope(u), zip(self._makers, self._shapes, self._moves, strict=True)
        shapes = [maker(scope) if moves else shape for maker, shape, moves in each]
        return self._with_images(self._drawing_of(shapes, self._markers_at(scope, (len(u),))))

    def _drawing_of(self, shapes: list[Shape], markers: Array) -> Drawing:
        holes = tuple(index for index, region in enumerate(self.regions) if region.hole)
        if self._far and self.air:
            still = not (self.air.segments or self.air.mirrors) and markers.ndim > 1
            far = self.drawing.shapes[0] if still else self._far.shape(self._planes(shapes[0], markers, self.air))
            shapes = [far, *shapes]
        return Drawing(shapes, markers, holes, int(self.endless), self._overlaps)

    def _planes(self, box: Shape, markers: Array, air: OpenAir) -> Edges:
        named = self._segments_between(markers)[np.array(air.segments, int)]
        assumed = Drawing([box], markers).edges[np.array(air.mirrors, int)]
        start, end = np.append(named.start, assumed.start, axis=-1), np.append(named.end, assumed.end, axis=-1)
        return Edges(start, end, np.zeros(start.shape))

    def _far_outline(self, air: OpenAir) -> FarOutline:
        own = Drawing(self._shapes, self._marked)
        rim = own.points_on(0)
        for index in air.segments:
            if not bounds(self.segments[index], rim):
                fix = "give two points of a straight side, with the whole first region on one side of it"
                key = (self._segments[index].segment or [])[0].key
                raise InputError("in open air, a boundary is a symmetry plane, which this is not", key, fix)
        # The field comes from the parts, unless the first region is one itself, and is wanted at the probes.
        only_air = self.regions[1].material == "air" and len(own.shapes) > 1
        parts = np.append(own.points_on(np.arange(only_air, len(own.shapes))), self._marked[: len(self._probes)])
        conditions = [*(self._segments[index].condition for index in air.segments), *["zero"] * len(air.mirrors)]
        planes = self._planes(own.shapes[0], self._marked, air)
        return FarOutline(rim, parts, planes, np.array(conditions, str), self.model.axisymmetric, self.one_way_currents)

    def _cutting_flaws(self, point: SweepPoint, arrangement: Arrangement) -> list[int]:
        """The flaws that cut into their sound material, here or at an end of the sweep. The others fill a notch."""
        flaws = [index for index, region in enumerate(self.regions) if region.sound_material and index]
        if not (apart := flaws):
            return []
        for drawing, pieces in chain([(self.drawing, arrangement)], self._at_sweep_ends(point)):
            under = {index: materials_under(drawing, pieces, self.regions, index).values() for index in apart}
            if not (apart := [index for index in apart if self.regions[index].sound_material not in under[index]]):
                break
        for flaw in (self.regions[index] for index in apart if index != self.drawing.box):
            self.assumptions.append(f"the flaw `{flaw.name}` lies on no `{flaw.sound_material}`, and is filled whole")
        return [index for index in flaws if index not in apart]

    def _at_sweep_ends(self, point: SweepPoint) -> Iterator[tuple[Drawing, Arrangement]]:
        case = point.case
        for name in case.file.sweep:
            values = Scope(case.names, {}).swept(name)
            for value in (min(values), max(values)):
                scope = SweepPoint.of(case, {**point.parameters, name: value}).nominal
                drawing = self._drawing_of([maker(scope) for maker in self._makers], self._markers_at(scope))
                if np.abs(drawing.edges.chord).min() > 100 * drawing.tolerance:
                    yield drawing, arrange(drawing)

    def reaching(self, side: int) -> list[int]:
        """The regions and holes that show along one of the drawn edges."""
        pieces = [piece for piece, sources in enumerate(self._arrangement.sources) if side in sources]
        shown = self._shown[:, pieces]
        return np.unique(shown[shown >= 0]).tolist()

    @cached_property
    def _shown(self) -> Array:
        return shown_regions(self.drawing, self._arrangement)

    def overhangs(self, regions: Sequence[int]) -> bool:
        """Whether a symmetry plane cuts any of these regions."""
        return bool((self._inside[[each for each in regions if each < len(self._inside)]] & ~self._inside[0]).any())

    def inside_share(self, point: SweepPoint, regions: Sequence[int]) -> RandomFunction:
        if not self.overhangs(regions):
            return RandomFunction.constant(1.0)
        corners = self.drawing.edges.start
        everything = circle(corners[0], 4 * np.abs(corners - corners[0]).max())

        def uncut(drawing: Drawing) -> Drawing:
            return replace(drawing, shapes=[everything, *drawing.shapes[1:]])

        whole = visible_outline(uncut(self.drawing), arrange(uncut(self.drawing)))
        nominal = float(self.outline.areas()[regions].sum() / whole.areas()[regions].sum())

        def share(u: Array) -> Array:
            with np.errstate(all="ignore"):
                drawing = self._drawn_at(point, u)
                inner = self.outline.areas(self.outline.follow(drawing).edges)[:, regions].sum(axis=1)
                total = whole.areas(whole.follow(uncut(drawing)).edges)[:, regions].sum(axis=1)
                return np.nan_to_num(inner / total, nan=nominal)

        return RandomFunction(share, self.dimensions, nominal) if self.dimensions else RandomFunction.constant(nominal)

    def place(self, point: SweepPoint, u: Array) -> Placement:
        with np.errstate(all="ignore"):
            return self.outline.follow(self._drawn_at(point, u))

    def mesh(self, demands: Demands) -> Mesh:
        mesh = generate_mesh(self.outline, demands, self.drawing.box)
        # In a cusp, a side as long as those of a faint arc cannot bulge, and too much of the region would be lost.
        for last in (False, True):
            if (flat := straightened(mesh, self.outline.edges) & demands.faint_arcs).any():
                demands = replace(demands, faint_arcs=not last and demands.faint_arcs & ~flat)
                mesh = generate_mesh(self.outline, demands, self.drawing.box)
        return replace(mesh, box=self.drawing.box)

    def cage(self, base: Mesh) -> Mesh:
        most = _LARGEST_CAGE[0] + _LARGEST_CAGE[1] * len(self.outline.vertices)
        return base.corners_only if len(base.triangles) <= most else super().cage(base)

    @cached_property
    def _reaching_shapes(self) -> sparse.csr_array:
        """(shapes and then markers, dimensions). The far end of endless air follows the symmetry planes."""
        formulas = [region.shape for region in self.regions[: len(self.drawing.shapes)]]
        if self.air:
            named = [x for index in self.air.segments for x in (self._segments[index].segment or [])]
            formulas[0] = [*named, *(formulas[1] if self.air.mirrors else [])]
        plain = self._table([*formulas, *self._markers])
        if not len(self._images):
            return plain
        ends = len(formulas) + len(self._probes) + 2 * self._images[:, [1, 1, 2, 2]] + np.array([0, 1, 0, 1])
        owners = np.hstack([self._owners(self._plain)[self._images[:, 0]], ends])
        images = incidence(np.arange(len(owners))[:, None], owners, (len(owners), plain.shape[0])) @ plain
        return sparse.vstack([plain, images], format="csr")

    @cached_property
    def _moves(self) -> list[bool]:
        """Whether each of the case's shapes does."""
        return (np.diff(self._reaching_shapes.indptr) > 0)[int(self.endless) : len(self.drawing.shapes)].tolist()

    def _reaching_outline(self) -> sparse.csr_array:
        owners = self._owners(self.outline)
        shape = len(owners), self._reaching_shapes.shape[0]
        return incidence(np.arange(len(owners))[:, None], owners, shape) @ self._reaching_shapes

    def _owners(self, outline: DrawnOutline) -> Array:
        """(vertices and then edges, 5): the shapes, and after them the markers, that settle where each lies."""
        drawing = self.drawing
        owner = np.append(drawing.shape_of, len(drawing.shapes) + np.arange(len(drawing.markers)))
        at_vertices = owner[np.where(outline.anchors < 0, outline.anchors[:, :1], outline.anchors)]
        at_edges = np.column_stack([at_vertices[outline.ends].reshape(-1, 4), owner[outline.source]])
        return np.vstack([at_vertices[:, [0, 1, 0, 0, 0]], at_edges])

    def _suspects(self, point: SweepPoint) -> Dependence:
        shapes = self._reaching_shapes
        u = CHECKED_AT * Dependence(self.dimensions, shapes).axes(point.inputs)
        with np.errstate(all="ignore"):
            pairs = contacts(self.drawing, self._arrangement, self._drawn_at(point, u))
        in_pair = incidence(np.arange(len(pairs))[:, None], pairs, (len(pairs), shapes.shape[0]))
        return Dependence(self.dimensions, in_pair @ shapes)

    def _deformed(self, point: SweepPoint, u: Array) -> Array:
        """The areas show it."""
        with np.errstate(all="ignore"):
            drawings = self._drawn_at(point, u)
            followed = self.outline.areas(self.outline.follow(drawings).edges)
        nominal, wrong = self.outline.areas(), ~np.isfinite(followed)
        for draw in np.flatnonzero(~wrong.any(axis=1)).tolist():
            single = drawings.of_draw(draw)
            true = visible_outline(single, arrange(single)).areas()
            allowed = 1e-4 * np.abs(true - nominal) + 1e-9 * nominal + 1e-13 * nominal[self.drawing.box :].sum()
            wrong[draw] = np.abs(followed[draw] - true) > allowed
        return wrong

    def covered_by_tracks(self, region: int) -> bool:
        """Whether a track lies where this region would otherwise show."""
        showing = self._inside[region] & ~self._inside[region + 1 : self.tracks[0]].any(axis=0)
        return bool((showing & self._inside[self.tracks].any(axis=0)).any())

    def _set_conditions(self) -> None:
        outline, default = self.outline, "natural" if self.model.boundary == "natural" else "zero"
        around = np.array([*(region.hole or default for region in self.regions), default], dtype=object)
        self.conditions = np.where(outline.outer, around[outline.beyond], "")
        self.on_segments = self._on_segments()
        if self._far:
            self.conditions[self._far_edges] = self._far.condition
        for boundary, along in zip(self._segments, self.on_segments, strict=True):
            along = along & (outline.outer | (boundary.condition == "zero"))  # a flux barrier may lie inside
            if not along.any():
                raise self._off_the_outline((boundary.segment or [])[0].key)
            self.conditions[along] = boundary.condition

    def _on_segments(self) -> Array:
        """(segments, the outline's edges). Through endless air, a periodic one runs on only as far as its apex."""
        outline = self.outline
        along = self._along_segments(outline.edges, outline.tolerance, self._unending)
        for both in map(self.segments_of, self.joints):
            along[both] &= outline.outer
            if both[0] in self._unending:
                along[both] &= on_own_side(self.segments[both], outline.edges, 4 * outline.tolerance)
        return along

    @property
    def _far_edges(self) -> Array:
        """Those of the outline at which endless air ends, away from the symmetry planes and the axis."""
        outline, found = self.outline, np.zeros(len(self.outline.ends), dtype=bool)
        if not self.air:
            return found
        planes = self._planes(self._shapes[0], self._marked, self.air)
        found = outline.outer & (outline.beyond == OUTSIDE) & ~outline.on_axis(self.model.axisymmetric)
        return found & (np.abs(planes.offset(outline.edges.middle[:, None])) > 4 * outline.tolerance).all(axis=1)

    @property
    def _unending(self) -> tuple[int, ...]:
        return self.air.segments if self.air else ()

    def _check_sizes(self) -> None:
        drawing = self.drawing
        if len(drawing.edges) > limits.CORNERS:
            raise InputError(f"the regions have more than {limits.CORNERS} corners", "region", "simplify the shapes")
        size = drawing.extent(drawing.box)
        if not 1e-12 < size < 1e9 or np.abs(drawing.edges.start[drawing.shape_of >= drawing.box]).max() > 1e6 * size:
            raise InputError(
                "the coordinates span too many orders of magnitude", "region", "check them and `length_unit`"
            )
        for edge in np.flatnonzero(np.abs(drawing.edges.chord) < 100 * drawing.tolerance):
            message = f"the edge at {self.describe(drawing.edges.start[edge])} is too short for a domain of this size"
            raise InputError(message, self._key(drawing.shape_of[edge]), "merge its ends, or shrink the first region")
        if self.model.axisymmetric:
            leftmost = drawing.edges.point(np.linspace(0, 1, 65)[:, None]).real.min(axis=0)
            for edge in np.flatnonzero(leftmost < -drawing.tolerance):
                fix = "x is the radius: draw only the half with x ≥ 0"
                raise InputError("the region crosses the axis", self._key(drawing.shape_of[edge]), fix)

    def _check_loops(self, arrangement: Arrangement) -> None:
        for region, knot in arrangement.knots.items():
            message = f"the polygon crosses or touches itself at {self.describe(knot)}"
            raise InputError(message, f"{self._key(region)}.polygon", "list its corners in order around the shape")

    def _check_regions(self, arrangement: Arrangement) -> None:
        inside, box = arrangement.inside, self.regions[self.drawing.box].name
        # A symmetry plane may cut a region that was drawn whole; any other overhang is a slip.
        named = self._along_segments(arrangement.edges, self.drawing.tolerance, self._unending).any(axis=0)
        open_border = (inside[0, 0] != inside[0, 1]) & ~named
        for region in range(1, len(inside)):
            if not (inside[region] & inside[0]).any() or (inside[region].all(axis=0) & open_border).any():
                raise InputError(
                    f"the region lies {'partly ' * bool((inside[region] & inside[0]).any())}outside the domain",
                    self._key(region),
                    f"the first region, `{box}`, is the whole domain: enlarge it, or move this one",
                )
        jutting = [flaw for flaw, _ in self.drawing.overlaps]  # all of such a flaw may be excess
        shown = [*self.outline.sides.ravel(), *self.outline.beyond, *jutting]
        for region in np.setdiff1d(np.arange(1 + self.endless, len(inside)), shown).tolist():
            covering = np.flatnonzero((inside & inside[region]).any(axis=(1, 2)))
            message = f"the region is wholly covered by {quoted(self.names(covering[covering > region]))}"
            raise InputError(
                message, self._key(region), "a later region covers earlier ones: move this one down the list"
            )
