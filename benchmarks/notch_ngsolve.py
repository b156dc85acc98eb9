"""Notches by edge elements in NGSolve. It imports nothing of isfem's, and prints one case's impedance changes as JSON.

An axisymmetric solve gives the coil's potential A₀ in the sound part. The scattered potential then solves
curl curl A + γ² A = 0 in the metal and curl curl A = γ² A₀ in the notch, with γ² = jωμσ. By reciprocity,
ΔZ = jω γ²/μ ∫ A₀·(A₀ + A) dV over the notch. Its two mirror planes leave a quarter to mesh. Lengths are in mm.

Usage: notch_ngsolve.py [CASE [ORDER [SIZE]]], with the size of the elements at the notch's edges
"""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

MU0 = 4e-10 * np.pi  # in H/mm
LEAK = 1e-5  # the air's conductivity over the metal's, which fixes the gauge
Rectangle = tuple[float, float, float, float]


@dataclass(frozen=True)
class Probe:
    """A coil and a sound part, as rectangles in r and z."""

    coil: Rectangle
    turns: int
    part: Rectangle
    conductivity: float  # in S/m
    frequency: float

    @property
    def is_tube(self) -> bool:
        return self.part[0] > 0

    @property
    def diffusion(self) -> complex:
        return 2j * np.pi * self.frequency * MU0 * self.conductivity / 1000


PLATE = Probe((6.15, 0.88, 12.4, 7.03), 3790, (0, -12.22, 200, 0), 3.06e7, 900)
TUBE = Probe((7.5, -1, 9, 1), 70, (9.84, -100, 11.11, 100), 0.76e6, 150e3)


def face(box: Rectangle, plane: Any = None) -> Any:
    return occ.WorkPlane(*[plane] * bool(plane)).MoveTo(*box[:2]).Rectangle(box[2] - box[0], box[3] - box[1]).Face()


UPRIGHT = occ.Axes((0, 0, 0), n=-occ.Y, h=occ.X)  # its coordinates are x and z


def slot(elliptical: bool) -> Any:
    """12.6 mm long, 5 mm deep and 0.28 mm wide."""
    outline = occ.WorkPlane(UPRIGHT).Ellipse(6.3, 5).Face() if elliptical else face((0, -5, 6.3, 0), UPRIGHT)
    return (outline * face((0, -6, 7, 0), UPRIGHT)).Extrude(0.14 * occ.Y)


def wedge(box: Rectangle, radians: float) -> Any:
    return face(box, UPRIGHT).Revolve(occ.Axis((0, 0, 0), occ.Z), np.degrees(radians))


# The probe, a quarter of the notch, and the coil's places: along and across in a plate, or its z in a tube.
CASES: dict[str, tuple[Probe, Callable[[], Any], Sequence[tuple[float, float]]]] = {
    "team15": (PLATE, lambda: slot(False), [(9, 0)]),
    "ellipse": (PLATE, lambda: slot(True), [(0, 0), (9, 0), (6, 7)]),
    "axial": (TUBE, lambda: wedge((10.36, 0, 11.11, 3), 0.15 / 11.11), [(0, 0), (3, 0)]),
    "circumferential": (TUBE, lambda: wedge((9.84, 0, 10.59, 0.25), 4 / 9.84), [(0, 0), (2, 0)]),
}


def sound_potential(probe: Probe) -> Callable[[Any, Any], Any]:
    """A₀ of one ampere in the wall, as a function of r and z."""
    coil, part = face(probe.coil), face(probe.part)
    near = face((probe.part[0], -12, probe.part[2], 12) if probe.is_tube else (0, -5.5, 30, 0))
    coil.name, coil.maxh, near.maxh = "coil", 1, 0.7 if probe.is_tube else 1.5
    near.name = (rest := part - near).faces.name = "metal"
    air = face((0, -400, 400, 400))
    air.edges.name = "far"
    mesh = ng.Mesh(occ.OCCGeometry(occ.Glue([air - part - coil, rest, near, coil]), dim=2).GenerateMesh(grading=0.4))
    space = ng.H1(mesh, order=5, complex=True, dirichlet="far")
    (a, v), r = space.TnT(), ng.x
    form = (
        ((ng.grad(a)[0] + a / r) * (ng.grad(v)[0] + v / r) + ng.grad(a)[1] * ng.grad(v)[1])
        * r
        * ng.dx(bonus_intorder=2)
    )
    matrix = ng.BilinearForm(form + probe.diffusion * a * v * r * ng.dx("metal", bonus_intorder=1)).Assemble().mat
    density = probe.turns / ((probe.coil[2] - probe.coil[0]) * (probe.coil[3] - probe.coil[1]))
    load, solution = ng.LinearForm(MU0 * density * v * r * ng.dx("coil")).Assemble(), ng.GridFunction(space)
    solution.vec.data = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load.vec
    low, high = ((probe.part[0], -12), (probe.part[2], 12)) if probe.is_tube else ((0, -5.5), (30, 0))
    radii, heights = np.meshgrid(*(np.linspace(start, end, 400) for start, end in zip(low, high, strict=True)))
    table = solution(mesh(radii.ravel(), heights.ravel())).reshape(radii.shape)
    return lambda r, z: ng.VoxelCoefficient(low, high, table, linear=True, trafocf=ng.CF((r, z)))


def quarter_mesh(probe: Probe, notch: Any, size: float) -> ng.Mesh:
    """The planes `along` and `across` are the notch's own; in a tube, they are z = 0 and y = 0."""
    if probe.is_tube:
        air, metal = occ.Box((-60, 0, 0), (60, 60, 60)), wedge((probe.part[0], 0, probe.part[2], 35), np.pi)
    else:
        air, metal = occ.Box((0, 0, -70), (70, 70, 70)), occ.Box((0, 0, probe.part[1]), (70, 70, 0))
    notch.solids.name, metal.solids.name = "notch", "metal"
    whole = occ.Glue([air - metal, metal - notch, notch])
    along = 2 if probe.is_tube else 0
    for each in whole.faces:
        centre = [each.center[axis] for axis in range(3)]
        far = max(map(abs, centre)) > 59
        each.name = (
            "along" if abs(centre[along]) < 1e-6 else "across" if abs(centre[1]) < 1e-6 else "far" if far else "inner"
        )
    for solid in (each for each in whole.solids if each.name == "notch"):
        solid.faces.maxh = 0.7 if probe.is_tube else 1.6
        for edge in (each for each in solid.edges if min(abs(each.center[along]), abs(each.center[1])) > 1e-6):
            edge.maxh = size
    mesh = ng.Mesh(occ.OCCGeometry(whole).GenerateMesh(grading=0.7, curvaturesafety=1.5, segmentsperedge=0.3))
    mesh.Curve(3)
    return mesh


def impedance_changes(name: str, order: int, size: float) -> tuple[list[complex], int]:
    """With the number of unknowns."""
    probe, notch, places = CASES[name]
    potential, mesh = sound_potential(probe), quarter_mesh(probe, notch(), size)

    def incident(along: float, across: float) -> Any:
        x, y = (ng.x, ng.y) if probe.is_tube else (ng.x - along, ng.y - across)
        r = ng.sqrt(x * x + y * y)
        return potential(r, ng.z - along * probe.is_tube) * ng.CF((-y / r, x / r, 0))

    changes, inside = np.zeros(len(places), dtype=complex), ng.dx("notch", bonus_intorder=2)
    for odd_along, odd_across in product([0, 1], [0, 1] if any(across for _, across in places) else [0]):
        # Mirroring the coil's place mirrors its field. A class is the mean of the four, with signs.
        held = ["far", *["along"] * (odd_along == probe.is_tube), *["across"] * (not odd_across)]
        space = ng.HCurl(mesh, order=order, type1=True, complex=True, dirichlet="|".join(held))
        (a, v), share = space.TnT(), mesh.MaterialCF({"metal": 1}, default=LEAK)
        form = ng.BilinearForm((ng.curl(a) * ng.curl(v) + probe.diffusion * share * a * v) * ng.dx, symmetric=True)
        inverse = form.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        for index, (along, across) in enumerate(places):
            images = list(product([1, -1], [1, -1] if across or odd_across else [1]))
            parts = [i**odd_along * j**odd_across / len(images) * incident(i * along, j * across) for i, j in images]
            own = sum(parts[1:], parts[0])
            load = ng.LinearForm(own * v * inside).Assemble().vec
            scattered = probe.diffusion * load.FV().NumPy() @ (inverse * load).Evaluate().FV().NumPy()
            changes[index] += 4 * (ng.Integrate(own * own * inside, mesh) + scattered)
    return list(changes * 2j * np.pi * probe.frequency * probe.diffusion / MU0), space.ndof


if __name__ == "__main__":
    case, order, size = [*sys.argv[1:], *["team15", "3", "0.2"][len(sys.argv) - 1 :]]
    ng.SetNumThreads(1)
    found, unknowns = impedance_changes(case, int(order), float(size))
    print(json.dumps({"unknowns": unknowns, "re": [each.real for each in found], "im": [each.imag for each in found]}))
