"""The mesh that a plan starts from, and its motion under the random inputs."""

import hashlib
from dataclasses import astuple, dataclass, replace

import numpy as np

from isfem_cli import limits
from isfem_cli.devices.plan import Plan
from isfem_cli.devices.random_geometry import fitted_to_motion, random_mesh
from isfem_cli.errors import InputError
from isfem_cli.fem.separation import RandomMesh
from isfem_cli.geometry.corners import SQUARE_CORNER
from isfem_cli.geometry.refinement import grade, layer
from isfem_cli.geometry.sizing import USUAL_TOLERANCE
from isfem_cli.geometry.subdivision import Subdivision
from isfem_cli.running.run import Run

_CORNER_STEPS = 2  # into a square corner of iron
_ARC_ERROR, _FAR_ERROR = 3e-7, 1e-5  # of parabolas in place of arcs, and of the far end of endless air
_FAINT_ARC_ERROR = 3e-5


@dataclass(frozen=True)
class Motion:
    """How the base of a plan's meshes follows its random geometry."""

    base: RandomMesh | None = None
    unfollowed: float = 0.0  # the probability of the draws that it follows only in part

    def on(self, mesh: Subdivision) -> RandomMesh | None:
        return replace(self.base, morph=self.base.morph.on(mesh)) if self.base else None


class Mesher:
    """The maker of starting meshes. It keeps the last one, for as long as a sweep changes nothing that shaped it."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._last: dict[bytes, Subdivision] = {}

    def start(self, plan: Plan) -> Subdivision:
        """Coarse, but already lined with layers under the conductors' surfaces and graded into the corners."""
        layout, demands = plan.layout, plan.demands
        if (key := fingerprint(plan)) not in self._last:
            with self._run.timed("mesh"), self._run.doing("meshing"):
                base = fitted_to_motion(plan.point, layout, layout.mesh(demands))
                require_room(plan, len(base.triangles))
                mesh = layer(Subdivision.of(base), layout.outline, demands.layers)
                most = 0 if layout.is_fine else _CORNER_STEPS
                sharpness = np.minimum((1 - demands.exponents[: len(base.vertex_nodes)]) / (1 - SQUARE_CORNER), 1.5)
                steps = np.rint(most * sharpness).astype(int)
                self._last = {key: grade(mesh, base.vertex_nodes, steps)}
        return self._last[key]

    def motion(self, plan: Plan, mesh: Subdivision) -> Motion:
        layout = plan.layout
        if not layout.dimensions:
            return Motion()
        return Motion(*random_mesh(plan.point, layout, mesh.base))


def require_room(plan: Plan, triangles: int) -> None:
    """For a mesh of this many triangles, once it has been halved as the case asks."""
    demands = plan.demands
    if (unknowns := triangles * 4.0**demands.halvings * demands.order**2 / 2) > limits.UNKNOWNS:
        message = f"the mesh would have about {unknowns:.2g} unknowns; the limit is {limits.UNKNOWNS}"
        raise InputError(
            message, "mesh.refine", "lower `mesh.refine` or `mesh.order`, or raise the regions' `mesh_size`"
        )


def base_error(plan: Plan) -> float:
    """The share of any value by which the base mesh errs, however finely it is divided."""
    arcs = plan.layout.outline.bend.any() * min(plan.demands.tolerance / USUAL_TOLERANCE, 1)
    arc_error = _FAINT_ARC_ERROR if np.any(plan.demands.faint_arcs) else _ARC_ERROR
    return max(arc_error * arcs, _FAR_ERROR * plan.layout.endless)


def fingerprint(plan: Plan) -> bytes:
    """Plans that have the same one can share a mesh."""
    outline = plan.layout.outline
    parts = (outline.vertices, outline.ends, outline.bend, outline.sides, outline.ties.edges, *astuple(plan.demands))
    parts += (plan.layout.likely.vertices,) if plan.layout.moves_far else ()
    return hashlib.sha256(b"|".join(np.asarray(part).tobytes() for part in parts)).digest()
