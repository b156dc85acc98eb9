"""The outline of a FEMM model and the conditions on it. FEMM's stand-ins for open air become the real thing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import METRES
from isfem_cli.constants import MU0
from isfem_cli.devices.femm.blocks import Plane
from isfem_cli.devices.femm.model import FemmModel, Label, Properties
from isfem_cli.devices.femm.pairs import CONDITIONS, Pair, joined, pairs_of
from isfem_cli.devices.femm.physics import is_plain_air
from isfem_cli.devices.femm.shapes import centres, segment_of
from isfem_cli.devices.femm.shells import open_shells
from isfem_cli.geometry.edges import Edges
from isfem_cli.geometry.faces import Loop, edges_of
from isfem_cli.geometry.graphs import components

_KINDS = {1: "small skin depth", 3: "strategic dual image", **CONDITIONS}
_KINDS |= dict.fromkeys((6, 7), "an air-gap element around an axis")
_PAIRED = tuple(CONDITIONS.values())


def condition_of(boundary: Properties | None) -> str:
    """`zero`, `natural`, or the name of what it is instead."""
    if not boundary:
        return "natural"
    if (kind := int(boundary("bdrytype"))) == 0:
        return "prescribed non-zero A" if any(map(boundary, ("a_0", "a_1", "a_2"))) else "zero"
    if kind == 2:
        return "mixed" if any(map(boundary, ("c0", "c0i", "c1", "c1i"))) else "natural"
    return _KINDS.get(kind, f"type {kind}")


@dataclass(frozen=True)
class Domain:
    """The blocks that a case keeps, with the loops that bound them."""

    model: FemmModel
    plane: Plane
    blocks: Array  # those that are kept
    outlines: list[Loop]
    holes: list[Loop]
    opened: str = ""  # what open air replaces

    @classmethod
    def of(cls, model: FemmModel, plane: Plane, given: bool, induced: bool) -> "Domain":
        """`given` and `induced` tell whether those currents of the blocks may sum to other than zero."""
        meshed = np.flatnonzero([bool(block.label.material) for block in plane.blocks])
        closed, net_current = cls(model, plane, meshed, *plane.borders(meshed)), given or induced
        if len(shells := open_shells(model, plane, [condition_of(each) for each in plane.boundaries])):
            inner = np.setdiff1d(meshed, shells)
            opened = cls(model, plane, inner, *plane.borders(inner), "the open-boundary shells")
        elif closed._asymptotic():
            opened = replace(closed, opened="the asymptotic boundary")
        elif len(disc := closed._kelvin_disc()):
            inner, net_current = np.setdiff1d(meshed, disc), induced  # FEMM leads a given one back at infinity
            opened = cls(model, plane, inner, *plane.borders(inner), "the Kelvin transformation")
        else:
            return closed
        # A hole at A = 0 is a perfect conductor, which may carry a net current too.
        net_current |= any(opened.usual(hole) == "zero" for hole in opened.holes)
        return opened if opened._can_be_open(net_current and not model.axisymmetric) else closed

    def _rim(self, loop: Loop) -> list[int]:
        return [edge for edge, _ in loop if not self.plane.on_axis[edge]]

    @property
    def _arcs(self) -> list[int]:
        return [edge for loop in self.outlines for edge in self._rim(loop) if self.plane.edges.bend[edge]]

    def _condition(self, edge: int) -> str:
        """FEMM ignores a periodic boundary that lies on a single edge."""
        condition = condition_of(boundary := self.plane.boundaries[edge])
        return "natural" if condition in _PAIRED and self.model.boundaries.count(boundary) == 1 else condition

    @cached_property
    def pairs(self) -> tuple[list[Pair], list[str]]:
        """The periodic edges, and the faults among them. The rim of a Kelvin disc that open air replaces has none."""
        rim = [self.plane.boundaries[edge] for edge in self._arcs] if self.opened else []
        model = replace(self.model, boundaries=[None if each in rim else each for each in self.model.boundaries])
        return pairs_of(model, self.plane, self.blocks)

    @cached_property
    def _pieces(self) -> Array:
        """A label for each block, which those share that hang together."""
        sides = self.plane.sides
        return components(sides.T[np.isin(sides, self.blocks).all(axis=0)], len(self.plane.blocks))

    def _kelvin_disc(self) -> Array:
        """The blocks of a second disc of plain air, whose rim is that of the first: so it is all the air outside."""
        model, plane, none = self.model, self.plane, self.blocks[:0]
        pairs, rims = self.pairs[0], [self._rim(loop) for loop in self.outlines]
        if len(rims) != 2 or self.pairs[1] or not pairs or {*map(self._condition, self._arcs)} != {"periodic"}:
            return none
        planes = [{self._condition(edge) for edge in rim if not plane.edges.bend[edge]} for rim in rims]
        if planes[0] != planes[1] or not all(
            np.ptp(self._pieces[each.blocks]) and each.edges.bend.all() for each in pairs
        ):
            return none
        for side in (0, 1):
            disc = self.blocks[self._pieces[self.blocks] == self._pieces[pairs[0].blocks[side]]]
            labels, arc = [plane.blocks[each].label for each in disc], pairs[0].edges[side]
            whole = not any(np.isin(plane.sides[:, hole[0][0]], disc).any() for hole in self.holes)
            if whole and all(is_plain_air(each, model) for each in labels) and self._is_exterior(labels, arc):
                return disc
        return none

    def _is_exterior(self, labels: list[Label], arc: Edges) -> bool:
        """Around an axis, FEMM must also be told where the disc is, so as to scale its permeability."""
        model, radius = self.model, 1 / abs(arc.curvature)
        if not model.axisymmetric:
            return True
        height, outer, inner = (model.settings(key) * model.scale for key in ("extzo", "extro", "extri"))
        misfit = max(abs(1j * height - centres(arc)), abs(outer - radius), abs(inner - radius))
        return all(each.external for each in labels) and bool(misfit < 0.01 * radius)

    def _asymptotic(self) -> bool:
        """∂A/∂r + n A/R = 0, for a low harmonic n."""
        model = self.model

        def fits(edge: int) -> bool:
            if not (boundary := self.plane.boundaries[edge]) or self._condition(edge) != "mixed":
                return False
            harmonic = boundary("c0") * MU0 * METRES[model.length_unit] / abs(self.plane.edges.curvature[edge])
            return 0.5 < harmonic < 3.3 and not any(map(boundary, ("c0i", "c1", "c1i")))

        return bool(self._arcs) and all(map(fits, self._arcs))

    def _can_be_open(self, net_current: bool) -> bool:
        """One circle, or a half or a quarter of it between planes of symmetry."""
        if (
            len(self.outlines) != 1
            or not self._arcs
            or self.barriers
            or any(self.pairs)
            or any(len({*map(self._condition, self._rim(h))}) > 1 for h in self.holes)
        ):
            return False
        edges, slack = self.plane.edges, 1e-6 * self.plane.size
        centre, planes = centres(edges[self._arcs]), np.setdiff1d(self._rim(self.outlines[0]), self._arcs).astype(int)
        conditions = {(round(np.angle(edges.direction[edge] ** 2) % 6.28, 2), self._condition(edge)) for edge in planes}
        return bool(
            np.abs(centre - centre[0]).max() < slack
            and (np.abs(edges[planes].offset(centre[0])) < slack).all()
            and np.abs(edges.bend[self._arcs]).sum() < (1.01 * np.pi if len(planes) else np.inf)
            and len(conditions) == len(dict(conditions))
            and (not net_current or "zero" in dict(conditions).values())
        )

    def usual(self, loop: Loop) -> str:
        """The condition on most of a loop's edges."""
        if self.opened and loop is self.outlines[0]:
            return "open"
        loops = self.outlines if any(loop is each for each in self.outlines) else [loop]
        conditions = [self._condition(edge) for each in loops for edge in self._rim(each)]
        return max(("zero", "natural") if "zero" in conditions else ["natural"], key=conditions.count)

    def exceptions(self) -> Iterator[dict[str, Any]]:
        """The [[boundary]] entries."""
        edges, size, named = self.plane.edges, self.plane.size, list(self.barriers)
        for loop in (*self.outlines, *self.holes):
            usual = self.usual(loop)
            named += [
                e for e in self._rim(loop) if self._condition(e) != usual and not (usual == "open" and edges.bend[e])
            ]
        for edge in (edge for edge in named if self._condition(edge) not in _PAIRED):
            yield {"segment": segment_of(edges[edge], size), "condition": self._condition(edge)}
        yield from (each.entry(size) for each in joined(self.pairs[0], size))

    @property
    def conditions(self) -> set[str]:
        return {self.usual(loop) for loop in (*self.outlines, *self.holes)} | {
            x["condition"] for x in self.exceptions()
        }

    def holds(self, points: Array) -> Array:
        """Its edges included."""
        loops = edges_of([half for loop in (*self.outlines, *self.holes) for half in loop], self.plane.edges)
        return loops.encloses(points) | (loops.distance(points[:, None]).min(axis=1) <= 1e-9 * self.plane.size)

    def is_zero_at(self, points: Array) -> Array:
        """Whether they lie on the axis or a `zero` edge, or where an antiperiodic edge meets its partner."""
        plane = self.plane
        zero = plane.edges[plane.on_axis | [self._condition(edge) == "zero" for edge in range(len(plane.edges))]]
        distances = np.hstack([zero.distance(points[:, None]), np.abs(points[:, None] - self._apexes("antiperiodic"))])
        return distances.min(axis=1, initial=np.inf) <= 1e-6 * plane.size

    def is_central(self, points: Array) -> Array:
        """Whether they lie at the apex of a sector, or at the centre of an outline's arcs."""
        middles = np.append(self._apexes("periodic"), centres(self.plane.edges[np.array(self._arcs, int)]))
        return np.abs(points[:, None] - middles).min(axis=1, initial=np.inf) <= 1e-6 * self.plane.size

    def _apexes(self, condition: str) -> Array:
        ends = [x for each in self.pairs[0] if each.condition == condition for x in (each.edges.start, each.edges.end)]
        return np.array([own for own, other in ends if abs(own - other) <= 1e-9 * self.plane.size], complex)

    @property
    def barriers(self) -> list[int]:
        """The inner edges on which A = 0."""
        inner = np.flatnonzero(np.isin(self.plane.sides, self.blocks).all(axis=0)).tolist()
        return [edge for edge in inner if self._condition(edge) == "zero"]

    def unsupported(self) -> Iterator[str]:
        links = np.array([self._pieces[each.blocks] for each in self.pairs[0]], int).reshape(-1, 2)
        loose = np.ptp(components(links, len(self._pieces))[self._pieces[self.blocks]]) > 0
        starts = np.array([edges_of(loop, self.plane.edges).middle[0] for loop in self.outlines])
        nested = any(edges_of(hole, self.plane.edges).encloses(starts).any() for hole in self.holes)
        if len(self.outlines) > 1 and (loose or nested):
            yield "several separate pieces"
        yield from self.pairs[1]
        within = np.isin(self.plane.sides, self.blocks).sum(axis=0)
        for edge in np.flatnonzero((within > 0) & ~self.plane.on_axis).tolist():
            condition, boundary = self._condition(edge), self.plane.boundaries[edge]
            if boundary and condition == "zero" and np.ptp(self.plane.sides[:, edge]) == 0:
                yield f"A = 0 on a loose edge within a block (`{boundary.name}`)"
            elif (
                boundary and condition not in ("zero", "natural", *_PAIRED) and not (self.opened and edge in self._arcs)
            ):
                yield f"the boundary `{boundary.name}`: {condition}"
