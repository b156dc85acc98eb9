"""The study of cases/halbach.toml, as a skilled user of NGSolve would script it. It is the yardstick for `many`.

The multipoles are nearly linear in the 64 tolerances. Their slopes come from one factorisation and eight adjoint
solves, which is cheaper than a perturbed solve for each tolerance. The linear model is then sampled. The script imports
nothing of isfem's, checks nothing of its own error, and prints one JSON object.

Lengths are in mm, and a point or a vector of the plane is x + jy. The potential solves ∫ ∇A·∇v / μr = ∫ Br·curl v.
"""

import json

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from numpy.typing import NDArray

ORDER, HARMONICS = 3, 4
BORE, WALL = 20, 400  # the radii of the multipoles' circle, and of A = 0
REMANENCE = 1.3
DRAWS = 100_000  # two standard errors of Pf are then 14 %

OUTWARD = np.exp(2j * np.pi * np.arange(16) / 16)
AXES = OUTWARD**2  # of magnetisation
CORNERS = 50 * OUTWARD[:, None] + 6 * AXES[:, None] * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


def ring_mesh() -> ng.Mesh:
    geometry = SplineGeometry()
    outside, shell, inside, bore, magnets = range(1, 6)
    geometry.AddCircle((0, 0), WALL, leftdomain=outside, rightdomain=0, bc="wall")
    geometry.AddCircle((0, 0), 78, leftdomain=shell, rightdomain=outside)
    geometry.AddCircle((0, 0), 70, leftdomain=inside, rightdomain=shell)
    geometry.AddCircle((0, 0), BORE, leftdomain=bore, rightdomain=inside)
    for corners in CORNERS:
        points = [geometry.AppendPoint(corner.real, corner.imag) for corner in corners]
        for start, end in zip(points, points[1:] + points[:1], strict=True):
            geometry.Append(["line", start, end], leftdomain=magnets, rightdomain=inside)
    geometry.SetMaterial(shell, "shell")
    geometry.SetMaterial(bore, "bore")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=WALL, grading=0.7))
    mesh.Curve(ORDER)
    return mesh


def adjoints_at(points: NDArray) -> NDArray:
    """λ, ∂λ/∂x and ∂λ/∂y, as (3, harmonics, *points).

    The load of λ is the multipole C_n = -2n (n + 1) / (π R³) ∫ A (z̄ / R)^n over the bore.
    """
    mesh = ring_mesh()
    space = ng.H1(mesh, order=ORDER, dirichlet="wall")
    trial, test = space.TnT()
    reluctivity = mesh.MaterialCF({"shell": 1 / 500}, default=1)
    stiffness = ng.BilinearForm(reluctivity * ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True).Assemble()
    factor = stiffness.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")

    located = mesh(points.real.ravel(), points.imag.ravel())
    adjoint, power = ng.GridFunction(space), ng.CF(1)
    values = np.zeros((3, HARMONICS, points.size), dtype=complex)
    for n in range(1, HARMONICS + 1):
        power = power * (ng.x - 1j * ng.y) / BORE
        scale = -2 * n * (n + 1) / (np.pi * BORE**3)
        for unit, weight in ((1, power.real), (1j, power.imag)):
            load = ng.LinearForm(scale * weight * test * ng.dx("bore", bonus_intorder=n)).Assemble()
            adjoint.vec.data = factor * load.vec
            values[:, n - 1] += unit * ng.CF((adjoint, ng.grad(adjoint)))(located).T
    return values.reshape(3, HARMONICS, *points.shape)


def linear_model() -> tuple[NDArray, dict[str, NDArray]]:
    """The nominal multipoles, and their slopes in each group of tolerances, as (harmonics, magnets).

    A magnet adds -∮ λ Br·dl around its outline. Its μr is 1, so moving it only moves that outline through λ.
    """
    nodes, weights = np.polynomial.legendre.leggauss(3)
    sides = np.roll(CORNERS, -1, axis=1) - CORNERS
    value, by_x, by_y = adjoints_at(CORNERS[..., None] + sides[..., None] * (nodes + 1) / 2)

    def around(field: NDArray, remanence: NDArray) -> NDArray:
        along_sides = (remanence[:, None].conj() * sides).real
        return -np.einsum("nksq,ks,q->nk", field, along_sides, weights / 2)

    per_x, per_y = around(by_x, REMANENCE * AXES), around(by_y, REMANENCE * AXES)
    slopes = {
        "br": around(value, AXES),
        "tilt": around(value, 1j * REMANENCE * AXES) * np.pi / 180,
        "out": per_x * OUTWARD.real + per_y * OUTWARD.imag,
        "along": per_y * OUTWARD.real - per_x * OUTWARD.imag,
    }
    return REMANENCE * slopes["br"].sum(axis=1), slopes


def study() -> dict[str, float]:
    nominal, slopes = linear_model()
    random = np.random.default_rng(0)
    parts = {name: np.vstack([slope.real, slope.imag]) for name, slope in slopes.items()}
    # The 48 normal tolerances reach the multipoles through 8 combinations, so only those are drawn.
    normal = np.hstack([0.015 * REMANENCE * parts["br"], parts["tilt"], 0.05 * parts["along"]])
    changes = np.linalg.qr(normal.T, mode="r").T @ random.standard_normal((2 * HARMONICS, DRAWS))
    changes += parts["out"] @ random.uniform(-0.2, 0.2, (len(OUTWARD), DRAWS))
    multipoles = nominal[:, None] + changes[:HARMONICS] + 1j * changes[HARMONICS:]
    main = np.abs(multipoles[0])
    impurity = 1e4 * np.linalg.norm(multipoles[1:], axis=0) / main
    spreads = {"main": main.std(), "b2": multipoles[1].real.std(), "impurity": impurity.std()}
    return spreads | {"pf": np.mean(impurity > 130)}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    print(json.dumps(study()))
