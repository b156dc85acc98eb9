"""Join a rotor's finite elements to its stator's: the Fourier modes of the potential on the air gap's two circles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from isfem_cli.arrays import Array
from isfem_cli.chaos.random_function import RandomFunction
from isfem_cli.fem.forms import Form, Space, unsigned
from isfem_cli.fem.reference import shape_functions
from isfem_cli.galerkin.air_gap import Modes
from isfem_cli.galerkin.system import Joint, Term
from isfem_cli.linalg.condensation import Trace
from isfem_cli.physics.rotor import Rotor

_SPARE_POINTS = 7  # of the Gauss rule on a side, which spans about one wave of the highest mode


@dataclass(frozen=True)
class _Circle:
    """The elements along one circle, at the points of a rule on their sides."""

    elements: Array
    angles: Array  # (elements, points)
    weights: Array  # which integrate over the angle
    shapes: Array  # (elements, points, nodes)

    @classmethod
    def of(cls, space: Space, edges: Array) -> "_Circle":
        mesh = space.mesh
        elements, sides = np.nonzero(np.isin(mesh.triangles[:, 3:], mesh.border.nodes[edges[mesh.border.edge], 2]))
        t, weights = np.polynomial.legendre.leggauss(space.order + _SPARE_POINTS)
        t, along = (t + 1) / 2, np.column_stack([(1 - t) / 2, (1 + t) / 2, 0 * t])
        tables = np.array([shape_functions(space.order, np.roll(along, side, axis=1))[0] for side in range(3)])
        nodes = mesh.points[mesh.triangles[elements[:, None], np.column_stack([sides, (sides + 1) % 3, sides + 3])]]
        places = nodes @ [(1 - t) * (1 - 2 * t), t * (2 * t - 1), 4 * t * (1 - t)]
        rates = np.abs((nodes @ [4 * t - 3, 4 * t - 1, 4 - 8 * t] / places).imag)
        return cls(elements, np.angle(places), rates * weights / 2, tables[sides] * (np.abs(tables[sides]) > 1e-13))

    def form(self, space: Space) -> Form:
        """∫ A A′ dφ. The circle stays where it is in every draw."""
        local = (self.shapes * self.weights[..., None]).swapaxes(1, 2) @ self.shapes
        return space.form(self.elements, lambda _, picks: local[picks])

    def trace(self, space: Space, modes: Modes) -> Trace:
        """∫ A e dφ for each mode e."""
        local = (self.shapes * self.weights[..., None]).swapaxes(1, 2) @ modes.at(self.angles)
        on_circle = self.shapes.any(axis=1).astype(float)
        form = space.form(self.elements, lambda _, picks: on_circle[picks])  # which knows what is fixed, or tied
        used = form.nominal != 0
        rows, places = np.unique(form.targets[used], return_inverse=True)
        gather = sparse.csr_array((form.nominal[used], (places, np.arange(len(places)))))
        return Trace(rows, np.ascontiguousarray((gather @ local[used]).T))


def joint_of(rotor: Rotor, space: Space) -> tuple[Joint, list[Term]]:
    """With the absorbing terms of the sides."""
    modes = replace(rotor.gap.modes, highest=rotor.highest(space.order))
    gap, circles = replace(rotor.gap, modes=modes), [_Circle.of(space, each) for each in rotor.edges]
    mesh, in_rotor = space.mesh, np.zeros(space.size + 1, dtype=bool)
    in_rotor[unsigned(space.unknown_at[space.lattice.triangles[rotor.holds(mesh.points[mesh.triangles[:, 0]])]])] = True
    joint = Joint(gap, [each.trace(space, modes) for each in circles], in_rotor[:-1], rotor.angles, rotor.shift)
    return joint, [Term(each.form(space), RandomFunction.constant(gap.absorbing)) for each in circles]
