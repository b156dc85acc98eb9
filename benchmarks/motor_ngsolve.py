"""The motor of cases/motor.toml in saturating steel, at one angle and under heavy load, by NGSolve alone.

It meshes the whole machine as it stands, and takes the torque from the stress in the air gap (Arkkio's method).
Its values are the reference for that row of docs/validation.md. Lengths are in mm.
"""

import json
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen.occ import Glue, OCCGeometry, WorkPlane
from scipy.interpolate import PchipInterpolator

THETA, AMPS, TURNS, DEPTH, ORDER = 1.5, 60, 20, 0.05, 4
MU0 = 4e-7 * np.pi
# For each phase: its lag, and the teeth that it is wound around, one way and the other.
PHASES = [(-15, (0, 7), (1, 6)), (105, (3, 8), (2, 9)), (225, (4, 11), (5, 10))]


def disc(radius: float):
    return WorkPlane().Circle(0, 0, radius).Face()


def sector(inner: float, outer: float, first: float, last: float, name: str):
    wedge = WorkPlane().MoveTo(0, 0)
    for angle in np.radians([first, last]):
        wedge.LineTo(100 * np.cos(angle), 100 * np.sin(angle))
    face = (disc(outer) - disc(inner)) * wedge.Close().Face()
    face.faces.name, face.vertices.maxh = name, 0.05
    return face


def motor_mesh() -> ng.Mesh:
    tips = [sector(24, 26, 30 * k - 13, 30 * k + 13, "iron") for k in range(12)]
    slots = [
        sector(26, 40, 30 * k + a, 30 * k + a + 7, f"{side}{k}")
        for k in range(12)
        for side, a in (("left", 8), ("right", -15))
    ]
    magnets = [sector(20, 23, THETA + 36 * k - 15, THETA + 36 * k + 15, f"magnet{k}") for k in range(10)]
    whole = disc(46)
    whole.edges.name = "wall"
    yoke, hub, band = whole - disc(26) - Glue(slots), disc(20), disc(23.8) - disc(23.2)
    air = disc(26) - hub - band - Glue(tips) - Glue(magnets)
    yoke.faces.name = hub.faces.name = "iron"
    band.faces.name, band.faces.maxh, air.faces.name = "band", 0.4, "air"
    mesh = ng.Mesh(OCCGeometry(Glue([yoke, hub, band, air, *tips, *slots, *magnets]), dim=2).GenerateMesh(maxh=2))
    mesh.Curve(ORDER)
    return mesh


def steel_energy() -> ng.BSpline:
    """μ0 ∫ H dB, from the table's monotone cubic."""
    h, b = np.loadtxt(Path(__file__).parent.parent / "cases/steel_bh.csv", delimiter=",", skiprows=1).T
    knots = np.linspace(0, b[-1], 2000)
    fields = np.append(MU0 * PchipInterpolator(b, h)(knots), MU0 * h[-1] + 50)
    return ng.BSpline(2, [0, *knots, b[-1] + 50], list(fields)).Integrate()


def main() -> None:
    mesh = motor_mesh()
    space = ng.H1(mesh, order=ORDER, dirichlet="wall")
    trial, solution = space.TrialFunction(), ng.GridFunction(space)  # A in T·mm
    flux = ng.CF((ng.grad(trial)[1], -ng.grad(trial)[0]))
    area, turn_densities = np.radians(7) * (40**2 - 26**2) / 2, []
    for _, forth, back in PHASES:
        signs = {
            f"{side}{k}": sign * own
            for teeth, sign in ((forth, 1), (back, -1))
            for k in teeth
            for side, own in (("left", 1), ("right", -1))
        }
        turn_densities.append(mesh.MaterialCF(signs, default=0) * TURNS / area)
    currents = [-AMPS * np.sin(np.radians(5 * THETA - lag)) for lag, _, _ in PHASES]
    energy = ng.BilinearForm(space, symmetric=True)
    energy += ng.Variation(steel_energy()(ng.sqrt(flux * flux + 1e-12)) * ng.dx("iron"))
    energy += ng.Variation(flux * flux / 2 * ng.dx("air|band|left.*|right.*"))
    for current, density in zip(currents, turn_densities, strict=True):
        energy += ng.Variation(-1e3 * MU0 * current * density * trial * ng.dx("left.*|right.*"))
    for k in range(10):
        angle = np.radians(THETA + 216 * k)
        rest = flux - ng.CF((1.2 * np.cos(angle), 1.2 * np.sin(angle)))
        energy += ng.Variation(rest * rest / 2.1 * ng.dx(f"magnet{k}"))
    ng.solvers.NewtonMinimization(
        energy, solution, linesearch=True, maxerr=1e-7, printing=False, inverse="sparsecholesky"
    )
    place, slope = ng.CF((ng.x, ng.y)), ng.grad(solution)
    stress = (place[0] * slope[1] - place[1] * slope[0]) * -(place * slope) / ng.Norm(place)  # r B_r B_φ
    torque = ng.Integrate(stress * ng.dx("band", bonus_intorder=2 * ORDER), mesh) / 0.6 * 1e-6 * DEPTH / MU0
    linkage = ng.Integrate(turn_densities[0] * solution, mesh, order=2 * ORDER) * 1e-3 * DEPTH
    print(json.dumps({"torque": torque, "linkage": linkage, "unknowns": space.ndof}))


if __name__ == "__main__":
    main()
