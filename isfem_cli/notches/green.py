"""The current J = T P that dipoles P drive in a sound wall, for each pair of waves on its face.

J = σE + P has no divergence and does not leave the wall, and curl curl J + γ² J = curl curl P.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from isfem_cli.arrays import Array
from isfem_cli.notches.bodies import ACROSS, ALONG, DEEP, Cut
from isfem_cli.notches.lines import Waves, continuous_functions, element_polynomials, gauss_points, slopes

PAIRS = [(first, second) for first in range(3) for second in range(first, 3)]  # of directions


def mirrored(k: Sequence[Array], diffusion: complex, across: Sequence[Array]) -> Iterator[Array]:
    """T = (k² I − k kᵀ) / (k² + γ²): of a flat wall whose faces mirror the current, as iron would.

    `k` holds the waves along and in depth, as arrays that broadcast, and between them those across. For each of
    `PAIRS`, T is summed over the latter, against the products of the two directions' functions `across`.
    """
    x, y, z = k
    inverse = 1 / (np.add.outer(y * y, x * x + z * z) + diffusion)
    flat = inverse.reshape(len(y), -1).view(float)

    def summed(first: int, second: int, weight: Array | float = 1.0) -> Array:
        products = (across[first][:, :, None] * across[second][:, None]).reshape(len(y), -1).T * weight
        return (products @ flat).view(complex).reshape(-1, *inverse.shape[1:])

    yield summed(ALONG, ALONG, y * y) + z * z * summed(ALONG, ALONG)
    yield -x * summed(ALONG, ACROSS, y)
    yield -x * z * summed(ALONG, DEEP)
    yield (x * x + z * z) * summed(ACROSS, ACROSS)
    yield -z * summed(ACROSS, DEEP, y)
    yield summed(DEEP, DEEP, y * y) + x * x * summed(DEEP, DEEP)


def plate_excess(cut: Cut, k: Array, nodes: Array, degree: int, waves: Waves) -> tuple[Array, Array]:
    """What the air adds to a mirrored plate's T, for currents at right angles to the wave vector: Σ g w gᵀ.

    With q² = k² + γ², g are the even and the odd solution of g″ = q² g that have slope 1 at the faces, and
    w = γ² / (2 (1/k + g at a face)). It returns g (*k, 2, waves in depth), and w (*k, 2).
    """
    thickness, diffusion = cut.wall.thickness, cut.wall.diffusion
    q = np.sqrt(k * k + diffusion)[..., None]
    z, dz = gauss_points(nodes, degree + 2)
    polynomials = element_polynomials(nodes, degree, z) * dz[..., None]
    tests = (polynomials @ waves.other[: polynomials[:, 0].size].reshape(len(z), degree + 1, -1)).reshape(z.size, -1)
    near, signs = np.exp(-q * cut.depth * z.ravel()) @ tests, np.array([1, -1])
    far, through = np.exp(-q * (thickness - cut.depth * z.ravel())) @ tests, signs * np.exp(-q * thickness)
    scale = 1 / (q * (1 - through))
    shapes = (near[..., None, :] + signs[:, None] * far[..., None, :]) * scale[..., None]
    return shapes, diffusion * cut.depth / 2 / (1 / k[..., None] + (1 + through) * scale)


def tube_response(cut: Cut, hoop: Array, axial: Array, nodes: Array, degree: int, waves: Waves) -> tuple[Array, Array]:
    """A tube's T = C S Cᵀ. It returns C (*k, 3, 2, waves in depth), for φ, z and the depth, and S (*k, 2, n, 2, n).

    With h = r / `cut.radius`, H = ∇Ω + v n + u (−k_z / h, k_φ, 0) / k, and J = curl H. Only Ω reaches into the air.
    S inverts ∫ J·J′ + γ² ∫ H·H′, from which Ω is eliminated. The dipoles along φ are P / h.
    """
    hoop, axial = (each[..., None, None] for each in np.broadcast_arrays(hoop, axial))
    k, deep, count = np.hypot(hoop, axial), waves.k / cut.depth, len(waves.k)
    z, dz = gauss_points(nodes, degree + 3)
    polynomials = element_polynomials(nodes, degree, z)
    h = (cut.level(0) + (cut.level(1) - cut.level(0)) * z) / cut.radius
    potential = continuous_functions(nodes, degree, (False, False))
    u, v, omega, slope = (
        (polynomials @ each.reshape(len(z), degree + 1, -1)).reshape(z.size, -1)
        for each in (waves.own, waves.other, potential, slopes(nodes, degree, potential) / cut.depth)
    )

    def mass(left: Array, right: Array, power: int) -> Array:
        return left.T * (dz * h**power).ravel() @ right

    c, s, zero = hoop / k, axial / k, np.zeros((*k.shape[:-1], count))
    du = v * deep
    mixed = k * c * s * (mass(v, du, -1) - mass(v, du, 1))
    ohmic = np.block(
        [
            [axial**2 * mass(v, v, 1) + hoop**2 * mass(v, v, -1), mixed],
            [mixed.swapaxes(-1, -2), c * c * mass(du, du, 1) + s * s * mass(du, du, -1) + k * k * mass(u, u, -1)],
        ]
    )
    of_omega = hoop**2 * mass(omega, omega, -1) + axial**2 * mass(omega, omega, 1) + mass(slope, slope, 1)
    bore, outside = _air_admittances(cut, hoop[..., 0, 0] * cut.radius, axial[..., 0, 0])
    of_omega[..., 0, 0] += outside if cut.from_high else bore
    of_omega[..., -1, -1] += bore if cut.from_high else outside
    to_u = k * c * s * (mass(omega, u, 1) - mass(omega, u, -1))
    coupling = np.concatenate([np.broadcast_to(mass(slope, v, 1), to_u.shape), to_u], axis=-1)
    magnetic = -coupling.swapaxes(-1, -2) @ np.linalg.solve(of_omega, coupling)
    magnetic[..., :count, :count] += mass(v, v, 1)
    magnetic[..., count:, count:] += s * s * mass(u, u, -1) + c * c * mass(u, u, 1)
    ohmic[..., -1, -1] += k[..., 0, 0] ** 2  # the uniform wave has no u
    inverse = np.linalg.inv(ohmic + cut.wall.diffusion * magnetic).reshape(*k.shape[:-2], 2, count, 2, count)
    curl = [(axial + zero, -c * deep), (-hoop + zero, -s * deep), (zero, k * (deep > 0))]
    return np.stack([np.concatenate(each, axis=-2) for each in curl], axis=-3), inverse


def _air_admittances(cut: Cut, order: Array, k: Array) -> tuple[Array, Array]:
    """h |∂Ω/∂r| / Ω over the depth, for Ω = I_m(kr) in the bore and K_m(kr) outside."""
    found = []
    for bessel, radius, sign in ((special.ive, cut.wall.low, 1), (special.kve, cut.wall.high, -1)):
        x = k * radius
        root = np.hypot(order, x)
        with np.errstate(all="ignore"):
            exact = order + x * bessel(order + sign, x) / bessel(order, x)
        debye = root - sign * x * x / (2 * root * root)  # for orders at which the functions overflow
        found.append(np.where(np.isfinite(exact) & (order < 30), exact, debye) / (cut.radius * cut.depth))
    return found[0], found[1]
