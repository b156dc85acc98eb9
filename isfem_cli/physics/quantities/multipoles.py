"""The multipoles of a planar field about the origin:  f(z) = B_y + j B_x = Σ_n (B_n + j A_n) (z / R)^(n−1).

In a disc of air f is analytic, and the powers of z are orthogonal under any weight w(|z|). So

    B_n + j A_n = R^(n−1) ∫ w f conj(z)^(n−1) dA / ∫ w |z|^(2n−2) dA,    with w = (1 − |z|²/ρ²)^m for |z| < ρ.

The disc ρ is nearly all of the clear air, whatever R is. The weight is smooth, so the mesh need not follow its edge
and may move under it, and the error falls as fast as that of an energy.
"""

from functools import partial

import numpy as np
from scipy.special import beta

from isfem_cli.arrays import Array
from isfem_cli.fem.elements import Cells
from isfem_cli.fem.reference import rule_for
from isfem_cli.galerkin.system import Output, Term
from isfem_cli.geometry.edges import dot
from isfem_cli.physics.magnetics import Physics
from isfem_cli.physics.quantities.quantity import Quantity, Request

_SMOOTHNESS = 6  # m
_HIGHEST_RULE = 31


def _multipole(part: complex, physics: Physics, request: Request) -> Output:
    """`part` is 1 for B_n, and j for A_n."""
    bore = request.bore
    assert bore
    mesh, n, rho = physics.mesh, bore.order, bore.disc
    corners = mesh.points[mesh.triangles[:, :3]]
    centres = corners.mean(axis=1)
    sizes = np.abs(corners - centres[:, None]).max(axis=1)
    inside = _distances(corners) - 0.3 * sizes * mesh.curved < rho + bore.sway
    elements = np.flatnonzero(inside & bore.clear[mesh.region])
    norm = np.pi * rho**2 * beta(n, _SMOOTHNESS + 1)

    def kernel(cells: Cells, _: Array) -> Array:
        z = cells.position / rho
        weight = np.maximum(1 - dot(z, z), 0) ** _SMOOTHNESS * cells.volume / norm
        along = 1j * np.conj(part * z ** (n - 1)) * weight  # f = j conj(B)
        return cells.vector(cells.flux, lambda b: dot(b, along))

    degree = physics.space.order + 1 + int((12 + n) * sizes[elements].max() / rho)
    form = physics.space.form(elements, kernel, rule=rule_for(min(degree, _HIGHEST_RULE)), anchored=True)
    return Output([Term(form, bore.radius.map(lambda radius: (radius / rho) ** (n - 1)))])


def _distances(corners: Array) -> Array:
    """From the origin to each straight triangle."""
    sides = np.roll(corners, -1, axis=1) - corners
    nearest = corners + sides * np.clip(-dot(corners, sides) / dot(sides, sides), 0, 1)
    around = ((np.conj(corners) * sides).imag >= 0).all(axis=1)
    return np.where(around, 0, np.abs(nearest).min(axis=1))


_on_a_circle = partial(Quantity, takes="circle", unit="T", phasor=True)
_NORMAL = _on_a_circle(description="Bn alone. With eddy currents it is a phasor", output=partial(_multipole, 1))
_SKEW = _on_a_circle(description="An alone, likewise", output=partial(_multipole, 1j))
MULTIPOLES = {
    "multipole": _on_a_circle(
        description="Bn + j·An about the origin, where By + j·Bx = Σ (Bn + j·An) (z / radius)^(n−1). The circle must "
        "hold only air, in a planar model",
        output=_NORMAL.output,
        parts=(_NORMAL, _SKEW),
    ),
    "normal_multipole": _NORMAL,
    "skew_multipole": _SKEW,
}
