"""The study of cases/maglev.toml, as a skilled user of NGSolve would script it. It is the yardstick for the whole wait.

Cubic elements on a coarse mesh, graded into the steel's corners, solve the field at the 18 nodes of a Gauss rule. The
rule gives the lift's mean and std, and the polynomial through its nodes is sampled for Pf. The script imports nothing
of isfem's, and prints one JSON object for each gap.

Lengths are in mm. The potential A is in Wb/m, and solves ∫ ∇A·∇v / μr = μ0 ∫ J v, which holds in any unit of length.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from numpy.polynomial.hermite_e import hermegauss, hermevander
from numpy.typing import NDArray

MU0 = 4e-7 * np.pi
DEPTH, TURNS, SIDE_AREA = 50, 300, 50 * 16
SET_GAPS = 1, 2, 3
DRAWS = 300_000

# The weight of a lognormal mass of 3.6 kg with a cov of 0.03: the std and the mean of its logarithm.
LOG_WEIGHT_STD = np.sqrt(np.log(1 + 0.03**2))
LOG_WEIGHT_MEAN = np.log(3.6 * 9.81) - LOG_WEIGHT_STD**2 / 2

Corners = Sequence[tuple[float, float]]  # anticlockwise


@dataclass(frozen=True)
class Resolution:
    """How finely the study is discretised."""

    order: int = 3
    grading: float = 0.7  # how fast the elements may grow, away from the gap
    layers: int = 2  # of ever smaller elements around each corner of the steel
    nodes: tuple[int, int, int] = (3, 3, 2)  # of the Gauss rule, in the gap, the plate's permeability and the current
    wall: float = 250  # A = 0 on a square of this half width; 250 is the case's box


def rectangle(left: float, bottom: float, right: float, top: float) -> Corners:
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def magnet_mesh(gap: float, resolution: Resolution) -> ng.Mesh:
    wall = resolution.wall
    outlines = {
        "air": rectangle(-wall, 30 - wall, wall, 30 + wall),
        "core": [(-50, 0), (-30, 0), (-30, 40), (30, 40), (30, 0), (50, 0), (50, 60), (-50, 60)],
        "plate": rectangle(-50, -gap - 10, 50, -gap),
        "go": rectangle(-25, 22, 25, 38),
        "return": rectangle(-25, 62, 25, 78),
    }
    geometry = SplineGeometry()
    for domain, (name, corners) in enumerate(outlines.items(), start=1):
        geometry.SetMaterial(domain, name)
        is_steel = name in ("core", "plate")
        sizes = [1.5 * gap if y in (0, -gap) else wall for _, y in corners]  # small only beside the gap
        points = [geometry.AppendPoint(*at, maxh=h, hpref=is_steel) for at, h in zip(corners, sizes, strict=True)]
        outside, label = (0, "wall") if name == "air" else (1, "interface")
        for start, end in zip(points, points[1:] + points[:1], strict=True):
            geometry.Append(["line", start, end], leftdomain=domain, rightdomain=outside, bc=label)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=wall / 2, grading=resolution.grading))
    mesh.RefineHP(resolution.layers, factor=0.25)
    return mesh


def virtual_shift(mesh: ng.Mesh, gap: float) -> ng.GridFunction:
    """A piecewise linear s that is 1 on the plate, and falls across the air to 0 on the magnet and before the wall."""
    x, y = mesh.ngmesh.Coordinates().T

    def distance(half_width: float, bottom: float, top: float) -> NDArray:
        return np.hypot(x - x.clip(-half_width, half_width), y - y.clip(bottom, top))

    to_plate = distance(50, -gap - 10, -gap)
    to_rest = np.minimum(distance(50, 0, 78), (100 - to_plate).clip(0))
    shift = ng.GridFunction(ng.H1(mesh, order=1))
    shift.vec.FV().NumPy()[:] = to_rest / (to_rest + to_plate)
    return shift


def lifts_at(gap: float, permeabilities: NDArray, currents: NDArray, resolution: Resolution) -> NDArray:
    """The lift in N, as (permeabilities, currents). One mesh and one symbolic factorisation serve them all."""
    mesh = magnet_mesh(gap, resolution)
    space = ng.H1(mesh, order=resolution.order, dirichlet="wall")
    trial, test = space.TnT()
    plate_reluctivity = ng.Parameter(1)
    reluctivity = mesh.MaterialCF({"core": 1 / 2000, "plate": plate_reluctivity}, default=1)
    stiffness = ng.BilinearForm(reluctivity * ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True)
    direction = mesh.MaterialCF({"go": 1, "return": -1}, default=0)
    load_per_ampere = ng.LinearForm(MU0 * TURNS / SIDE_AREA * direction * test * ng.dx).Assemble()

    # By virtual work, the lift is -depth ∫ (T ∇s)_y over the air, with Maxwell's stress T and B = (∂A/∂y, -∂A/∂x).
    potential = ng.GridFunction(space)
    da, ds = ng.grad(potential), ng.grad(virtual_shift(mesh, gap))
    work = (da[0] * da[1] * ds[0] + (da[1] * da[1] - da[0] * da[0]) / 2 * ds[1]).Compile()
    air = mesh.Materials("air")

    lifts, factor = np.empty((len(permeabilities), len(currents))), None
    for row, permeability in enumerate(permeabilities):
        plate_reluctivity.Set(1 / permeability)
        stiffness.Assemble()
        if factor is None:
            factor = stiffness.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            factor.Update()
        for column, current in enumerate(currents):
            potential.vec.data = factor * load_per_ampere.vec
            potential.vec.data *= float(current)
            integral = ng.Integrate(work, mesh, order=2 * resolution.order, definedon=air)
            lifts[row, column] = DEPTH / MU0 * integral  # the integral is per mm, and the depth in mm
    return lifts


def lift_expansion(set_gap: float, resolution: Resolution) -> NDArray:
    """The c of the polynomial Σ c[i, j, k] ψ_i(gap) ψ_j(permeability) ψ_k(current) through the Gauss rule's nodes."""
    rules = [hermegauss(count) for count in resolution.nodes]
    gap_scores, permeability_scores, current_scores = (scores for scores, _ in rules)
    permeabilities = 1000 + 150 * permeability_scores
    currents = (0.2 + 1.15 * set_gap) * (1 + 0.02 * current_scores)
    lifts = [lifts_at(gap, permeabilities, currents, resolution) for gap in set_gap + 0.05 * gap_scores]
    projections = [hermite(scores, len(scores)).T * weights / weights.sum() for scores, weights in rules]
    return np.einsum("ia,jb,kc,abc->ijk", *projections, lifts, optimize=True)


def hermite(scores: NDArray, count: int) -> NDArray:
    """(scores, count): the first polynomials ψ that are orthonormal under the standard normal law."""
    factorials = np.maximum(np.arange(count), 1).cumprod()
    return hermevander(scores, count - 1) / np.sqrt(factorials)


def moments(expansion: NDArray) -> dict[str, float]:
    return {"mean": expansion.flat[0], "std": float(np.linalg.norm(expansion.flat[1:]))}


def study() -> list[dict[str, float]]:
    resolution, random = Resolution(), np.random.default_rng(0)
    of_gap, of_permeability, of_current = (hermite(random.standard_normal(DRAWS), n).T for n in resolution.nodes)
    weights = random.lognormal(LOG_WEIGHT_MEAN, LOG_WEIGHT_STD, DRAWS)
    results = []
    for set_gap in SET_GAPS:
        expansion = lift_expansion(set_gap, resolution)
        lifts = ((expansion.T @ of_gap * of_permeability).sum(axis=1) * of_current).sum(axis=0)
        results.append(moments(expansion) | {"pf": np.mean(lifts < weights)})
    return results


if __name__ == "__main__":
    ng.SetNumThreads(1)
    print(json.dumps(study()))
