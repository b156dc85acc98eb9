"""The outline of a FEMM model and the conditions on it. FEMM's stand-ins for open air become the real thing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.case.schema import METRES
from isfem_cli.constants import MU0
from isfem_cli.devices.femm.blocks import Plane
from isfem_cli.devices.femm.model import FemmModel, Properties
from isfem_cli.devices.femm.shapes import centres, numbers, tidy
from isfem_cli.devices.femm.shells import open_shells
from isfem_cli.geometry.faces import Loop

_KINDS = {1: "small skin depth", 3: "strategic dual image", 4: "periodic", 5: "antiperiodic"}
_KINDS |= {6: "air-gap element", 7: "antiperiodic air-gap element"}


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

    plane: Plane
    blocks: Array  # those that are kept
    outlines: list[Loop]
    holes: list[Loop]
    opened: str = ""  # what open air replaces

    @classmethod
    def of(cls, model: FemmModel, plane: Plane, net_current: bool) -> "Domain":
        """`net_current` tells whether the blocks' currents, given or induced, may sum to other than zero."""
        meshed = np.flatnonzero([bool(block.label.material) for block in plane.blocks])
        closed = cls(plane, meshed, *plane.borders(meshed))
        if len(shells := open_shells(model, plane, [condition_of(each) for each in plane.boundaries])):
            inner = np.setdiff1d(meshed, shells)
            opened = cls(plane, inner, *plane.borders(inner), "the open-boundary shells")
        elif closed._asymptotic(model):
            opened = cls(plane, meshed, closed.outlines, closed.holes, "the asymptotic boundary")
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
        return condition_of(self.plane.boundaries[edge])

    def _asymptotic(self, model: FemmModel) -> bool:
        """∂A/∂r + n A/R = 0, for a low harmonic n."""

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
        conditions = [self._condition(edge) for edge in self._rim(loop)]
        return max(("zero", "natural"), key=conditions.count)

    def exceptions(self) -> Iterator[dict[str, Any]]:
        """The [[boundary]] entries."""
        edges, size, named = self.plane.edges, self.plane.size, list(self.barriers)
        for loop in (*self.outlines, *self.holes):
            usual = self.usual(loop)
            named += [
                e for e in self._rim(loop) if self._condition(e) != usual and not (usual == "open" and edges.bend[e])
            ]
        for edge in named:
            ends = numbers(edges.start[edge], size) + numbers(edges.end[edge], size)
            bend = [tidy(np.degrees(edges.bend[edge]))] * bool(edges.bend[edge])
            yield {"segment": ends + bend, "condition": self._condition(edge)}

    @property
    def barriers(self) -> list[int]:
        """The inner edges on which A = 0."""
        inner = np.flatnonzero(np.isin(self.plane.sides, self.blocks).all(axis=0)).tolist()
        return [edge for edge in inner if self._condition(edge) == "zero"]

    def unsupported(self) -> Iterator[str]:
        if len(self.outlines) > 1:
            yield "several separate pieces"
        within = np.isin(self.plane.sides, self.blocks).sum(axis=0)
        for edge in np.flatnonzero((within > 0) & ~self.plane.on_axis).tolist():
            condition, boundary = self._condition(edge), self.plane.boundaries[edge]
            if boundary and condition == "zero" and np.ptp(self.plane.sides[:, edge]) == 0:
                yield f"A = 0 on a loose edge within a block (`{boundary.name}`)"
            elif boundary and condition not in ("zero", "natural") and not (self.opened and edge in self._arcs):
                yield f"the boundary `{boundary.name}`: {condition}"
