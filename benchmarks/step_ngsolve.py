"""The nominal run of cases/voltage_step.toml, as a skilled user of NGSolve would script it. It is a yardstick.

It takes second-order backward differences, with a step that grows now and then, and so factorises a few times. It
checks nothing of its own error, and prints the current and the field at the centre at four instants.
The unknown is A / r.
"""

import json

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

MU0, VOLTS, OHMS, TURNS, ORDER = 4e-7 * np.pi, 12, 4, 400, 3
INSTANTS = 0.0005, 0.002, 0.005, 0.02
STAGES = [(1e-6, 20), (4e-6, 20), (1e-5, 40), (5e-5, 30), (1e-4, 30), (2.5e-4, 60)]  # a step, and how many of it


def half_mesh() -> ng.Mesh:
    """Above the mirror plane. The regions are the air, the core and the turns."""
    geometry = SplineGeometry()
    corners = [(0, 0), (10, 0), (12, 0), (20, 0), (100, 0), (100, 100), (0, 100), (0, 30), (10, 30), (12, 20), (20, 20)]
    points = [geometry.AppendPoint(r * 1e-3, z * 1e-3, maxh=2e-4 if (r, z) == (10, 30) else 1) for r, z in corners]
    lines = [
        (0, 1, 2, 0),
        (1, 2, 1, 0),
        (2, 3, 3, 0),
        (3, 4, 1, 0),
        (4, 5, 1, 0),
        (5, 6, 1, 0),
        (6, 7, 1, 0),
        (7, 0, 2, 0),
    ]
    lines += [(1, 8, 2, 1), (8, 7, 2, 1), (3, 10, 3, 1), (10, 9, 3, 1), (9, 2, 3, 1)]
    for start, end, left, right in lines:
        name, size = "wall" if start in (4, 5) else "other", 1.2e-3 if (left, right) == (2, 1) else 1
        geometry.Append(["line", points[start], points[end]], leftdomain=left, rightdomain=right, bc=name, maxh=size)
    for number, name in enumerate(("air", "core", "turns"), 1):
        geometry.SetMaterial(number, name)
    geometry.SetDomainMaxH(2, 2.5e-3)
    return ng.Mesh(geometry.GenerateMesh(maxh=0.03, grading=0.5))


def main() -> None:
    mesh, r = half_mesh(), ng.x
    space = ng.H1(mesh, order=ORDER, dirichlet="wall")
    trial, test = space.TnT()

    def flux(u):
        return ng.CF((-r * ng.grad(u)[1], 2 * u + r * ng.grad(u)[0]))

    volume, reluctivity = 4 * np.pi * r, mesh.MaterialCF({"core": 1 / 200}, default=1) / MU0
    measure = ng.dx(bonus_intorder=3)
    stiffness = (
        ng.BilinearForm(reluctivity * flux(trial) * flux(test) * volume * measure, symmetric=True).Assemble().mat
    )
    conductivity = mesh.MaterialCF({"core": 5e6}, default=0)
    mass = ng.BilinearForm(conductivity * r * r * trial * test * volume * measure, symmetric=True).Assemble().mat
    linkage = ng.LinearForm(TURNS / 320e-6 * r * test * volume * ng.dx("turns", bonus_intorder=2)).Assemble().vec
    field, matrix = ng.GridFunction(space), stiffness.CreateMatrix()
    past, found, time = {0.0: field.vec.CreateVector()}, [], 0.0
    past[0.0][:] = 0
    for step, count in STAGES:
        matrix.AsVector().data = stiffness.AsVector() + 1.5 / step * mass.AsVector()
        factor = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        per_ampere = (factor * linkage).Evaluate()
        for _ in range(count):
            # Each stage's step is a multiple of the last one's, but for one that is interpolated.
            times = np.array(list(past))
            later = min(int(np.searchsorted(times, time - step - 1e-12)), len(times) - 1)
            earlier = max(later - 1, 0)
            share = float((time - step - times[earlier]) / (times[later] - times[earlier])) if later else 0.0
            before = (share * past[times[later]] + (1 - share) * past[times[earlier]]).Evaluate()
            history = (2 / step * past[time] - 0.5 / step * before).Evaluate()
            free = (factor * (mass * history)).Evaluate()
            emf = ng.InnerProduct(linkage, (1.5 / step * free - history).Evaluate())
            amps = (VOLTS - emf) / (OHMS + 1.5 / step * ng.InnerProduct(linkage, per_ampere))
            time = round(time + step, 12)
            field.vec.data = free + amps * per_ampere
            past = dict(list(past.items())[-6:]) | {time: (1 * field.vec).Evaluate()}
            if time in INSTANTS:
                found.append({"amps": amps, "b": 2 * field(mesh(1e-9, 1e-9))})
    print(json.dumps(found))


if __name__ == "__main__":
    main()
