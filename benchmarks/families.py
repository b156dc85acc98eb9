"""Families of devices whose output has a closed form. Each draws its sizes and materials, and uses nothing of isfem.

Lengths are in mm, and planar devices are 1 m deep. Series and integrals are taken to about 1e-9.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.random import Generator
from scipy.special import ive, j0, j1, jn_zeros, kve

from benchmarks.exact_pf import Array

MU0 = 4e-7 * np.pi
MM = 1e-3
_UP = "magnetization_angle = 90"


@dataclass(frozen=True)
class Device:
    """A field model with one output, as a case's text and as a closed form."""

    text: str  # top-level TOML keys, which use the names of `inputs`
    output: str
    inputs: dict[str, tuple[float, float]]  # each one's mean, and the largest cov that it may be given
    exact: Callable[..., Array]  # takes the inputs by name, as arrays (draws,), and is monotone in each
    files: dict[str, str] = field(default_factory=dict)


def between(rng: Generator, low: float, high: float) -> float:
    """A log-uniform draw, to four digits."""
    return float(f"{low * (high / low) ** rng.random():.4g}")


def _model(symmetry: str, boundary: str, alternating: bool = False) -> str:
    physics = '"eddy-current", frequency = "f"' if alternating else '"magnetostatic"'
    return f'model = {{ physics = {physics}, symmetry = "{symmetry}", length_unit = "mm", boundary = "{boundary}" }}'


def _gauss(low: float, high: float, count: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def _winding(k: Array, inner: float, outer: float) -> Array:
    """The mean of r J1(k r) over a winding's radii."""
    r, weights = _gauss(inner, outer, 64)
    return j1(k[:, None] * r) @ (r * weights) / (outer - inner)


def _height(k: Array, height: Array | float) -> Array:
    """The mean of exp(−k z) over a winding's height."""
    return -np.expm1(-k * height) / (k * height)


def coaxial_line(rng: Generator) -> Device:
    """A wire of radius a in a magnetic shell from b to c, and a wall at R.

    By Ampère's law, L = μ0/2π · (1/4 + ln(R/a) + (μ − 1) ln(c/b)).
    """
    bore, wall = between(rng, 3, 6), between(rng, 12, 30)

    def exact(a: Array, t: Array, mu: Array) -> Array:
        return MU0 / (2 * np.pi) * (0.25 + np.log(wall / a) + (mu - 1) * np.log1p(t / bore))

    text = f"""{_model("planar", "zero")}
        materials.iron.mu_r = "mu"
        coils.line = {{ current = 1, go = ["wire"] }}
        region = [
            {{ name = "box", circle = [0, 0, {wall}] }},
            {{ name = "shell", circle = [0, 0, "{bore} + t"], material = "iron" }},
            {{ name = "bore", circle = [0, 0, {bore}] }},
            {{ name = "wire", circle = [0, 0, "a"] }},
        ]"""
    inputs = {"a": (between(rng, 0.3, 1.5), 0.04), "t": (between(rng, 0.3, 3), 0.05), "mu": (between(rng, 3, 2e3), 0.2)}
    return Device(text, "inductance(line)", inputs, exact)


def _wires_and_rod(rng: Generator, susceptibility: float) -> Device:
    """A current I at x has the images ±I (μ − 1)/(μ + 1) at a²/x and at 0, in a rod of radius a (Smythe, ch. 7).

    Those at 0 cancel for a pair of wires. The rod feels the opposite of the images' pull on the wires.
    """
    radius = between(rng, 3, 10)
    wire, back = between(rng, 0.1 * radius, 0.3 * radius), between(rng, 4 * radius, 6 * radius)

    def exact(gap: Array, chi: Array, amps: Array) -> Array:
        wires = (radius + gap + wire, 1), (-back, -1)
        pull = sum(sign * other / (x - radius**2 / source) for x, sign in wires for source, other in wires)
        return MU0 * amps**2 / (2 * np.pi * MM) * chi / (chi + 2) * pull

    text = f"""{_model("planar", "open")}
        materials.iron.mu_r = "1 + chi"
        coils.pair = {{ current = "amps", go = ["near"], return = ["far"] }}
        region = [
            {{ name = "box", circle = [0, 0, {2 * back}] }},
            {{ name = "rod", circle = [0, 0, {radius}], material = "iron" }},
            {{ name = "near", circle = ["{radius} + gap + {wire}", 0, {wire}] }},
            {{ name = "far", circle = [{-back}, 0, {wire}] }},
        ]"""
    gap = between(rng, 0.1 * radius, 0.6 * radius)
    inputs = {"gap": (gap, 0.05), "chi": (susceptibility, 0.2), "amps": (between(rng, 10, 500), 0.03)}
    return Device(text, "force_x(rod)", inputs, exact)


def strong_rod(rng: Generator) -> Device:
    """The pull of two wires on an iron rod."""
    return _wires_and_rod(rng, between(rng, 3, 1000))


def weak_rod(rng: Generator) -> Device:
    """The pull on a barely magnetic rod, which is a small difference of large stresses."""
    return _wires_and_rod(rng, between(rng, 1e-3, 0.1))


def spherical_shield(rng: Generator) -> Device:
    """A shell from a to b in a thick coil. Only the uniform part B0 of the coil's field reaches the centre.

    B = 9μ B0 / ((2μ + 1)(μ + 2) − 2 (a/b)³ (μ − 1)²) (Jackson, § 5.12), and for a coil of half-length h,
    B0 = μ0 J h (asinh(r2/h) − asinh(r1/h)).
    """
    bore = between(rng, 8, 15)
    inner, outer, half = between(rng, 22, 28), between(rng, 32, 40), between(rng, 4, 20)

    def exact(t: Array, mu: Array, amps: Array) -> Array:
        applied = MU0 * amps / (2 * (outer - inner) * MM) * (np.arcsinh(outer / half) - np.arcsinh(inner / half))
        return 9 * mu * applied / ((2 * mu + 1) * (mu + 2) - 2 * (bore / (bore + t)) ** 3 * (mu - 1) ** 2)

    text = f"""{_model("axisymmetric", "open")}
        materials.iron.mu_r = "mu"
        coils.drive = {{ current = "amps", go = ["winding"] }}
        region = [
            {{ name = "box", rectangle = [0, -80, 80, 80] }},
            {{ name = "shell", circle = [0, 0, "{bore} + t"], material = "iron" }},
            {{ name = "bore", circle = [0, 0, {bore}] }},
            {{ name = "winding", rectangle = [{inner}, {-half}, {outer}, {half}] }},
        ]"""
    inputs = {"t": (between(rng, 0.5, 3), 0.05), "mu": (between(rng, 100, 5e4), 0.25), "amps": (100.0, 0.03)}
    return Device(text, "b_y(0, 0)", inputs, exact)


def _round_wire(rng: Generator, skins: float) -> Device:
    """R = Re[k I0(ka) / (2π a σ I1(ka))], with k² = jωμσ (Ramo, Whinnery and Van Duzer, § 4.5)."""
    radius, conductivity, mu = between(rng, 0.5, 5), between(rng, 1e6, 6e7), float(rng.choice([1, 1, 50]))
    frequency = (skins / (radius * MM)) ** 2 / (np.pi * MU0 * mu * conductivity)

    def exact(a: Array, sigma: Array, f: Array) -> Array:
        ka = np.sqrt(2j * np.pi * f * MU0 * mu * sigma) * a * MM
        return np.real(ka * ive(0, ka) / ive(1, ka)) / (2 * np.pi * (a * MM) ** 2 * sigma)

    text = f"""{_model("planar", "zero", alternating=True)}
        materials.metal = {{ conductivity = "sigma", mu_r = {mu} }}
        coils.line = {{ current = 1, go = ["wire"], solid = true }}
        region = [
            {{ name = "box", circle = [0, 0, {4 * radius}] }},
            {{ name = "wire", circle = [0, 0, "a"], material = "metal" }},
        ]"""
    inputs = {"f": (frequency, 0.3), "sigma": (conductivity, 0.08), "a": (radius, 0.02)}
    return Device(text, "real(impedance(line))", inputs, exact)


def skin_effect(rng: Generator) -> Device:
    """The resistance of a round wire whose radius is a few skin depths."""
    return _round_wire(rng, between(rng, 1.5, 8))


def thin_skin(rng: Generator) -> Device:
    """The resistance of a round wire whose radius is tens of skin depths."""
    return _round_wire(rng, between(rng, 15, 60))


def conducting_tube(rng: Generator) -> Device:
    """A tube from a to b between wires at ±d. Only their uniform field B0 = μ0 I / πd reaches the centre.

    B = 2 B0 / ((ka)² (I0(kb) K2(ka) − K0(kb) I2(ka))), with k² = jωμ0σ (Kaden, Wirbelströme und Schirmung).
    """
    bore, thickness, conductivity = between(rng, 4, 9), between(rng, 1.2, 3), between(rng, 1e6, 6e7)
    distance, skins = between(rng, 25, 40), between(rng, 0.4, 4)
    frequency = (skins / (thickness * MM)) ** 2 / (np.pi * MU0 * conductivity)

    def exact(f: Array, sigma: Array, t: Array, amps: Array) -> Array:
        k = np.sqrt(2j * np.pi * f * MU0 * sigma) * MM
        ka, kb = k * bore, k * (bore + t)
        growing = ive(0, kb) * kve(2, ka) * np.exp(kb.real - ka)
        decaying = kve(0, kb) * ive(2, ka) * np.exp(ka.real - kb)
        return MU0 * amps / (np.pi * distance * MM) * np.abs(2 / (ka**2 * (growing - decaying)))

    text = f"""{_model("planar", "open", alternating=True)}
        materials.metal.conductivity = "sigma"
        coils.pair = {{ current = "amps", go = ["left"], return = ["right"] }}
        region = [
            {{ name = "box", circle = [0, 0, 80] }},
            {{ name = "tube", circle = [0, 0, "{bore} + t"], material = "metal" }},
            {{ name = "bore", circle = [0, 0, {bore}] }},
            {{ name = "left", circle = [{-distance}, 0, 2] }},
            {{ name = "right", circle = [{distance}, 0, 2] }},
        ]"""
    inputs = {"f": (frequency, 0.15), "sigma": (conductivity, 0.06), "t": (thickness, 0.03), "amps": (10.0, 0.03)}
    return Device(text, "abs(b_y(0, 0))", inputs, exact)


def coil_over_plate(rng: Generator) -> Device:
    """The loss I² Re(ΔZ) / 2 in a plate, by Dodd and Deeds's solution inside a wall at R (Theodoulidis and Kriezis).

    ΔZ = 2π jωμ0 Σ Γ ⟨r J1(kr) exp(−kz)⟩² / (k R² J0²(kR)) over the roots of J1(kR), where ⟨⟩ is the mean over the
    winding and Γ is the plate's reflection. The box's ends are far enough to add under 1e-10.
    """
    inner, outer, height = between(rng, 2, 4), between(rng, 5, 7), between(rng, 1, 4)
    thickness, sigma, mu = between(rng, 1, 3), between(rng, 1e6, 4e7), float(rng.choice([1, 1, 30]))
    frequency = (between(rng, 0.5, 4) / (thickness * MM)) ** 2 / (np.pi * MU0 * mu * sigma)
    wall = 25.0
    k = jn_zeros(1, 100) / wall
    modes = (_winding(k, inner, outer) * _height(k, height) / (wall * j0(k * wall))) ** 2 / k * MM

    def exact(lift: Array, f: Array, amps: Array) -> Array:
        q = np.sqrt(k**2 + 2j * np.pi * f[:, None] * MU0 * mu * sigma * MM**2)
        face, echo = (mu * k - q) / (mu * k + q), np.exp(-2 * q * thickness)
        reflection = face * (1 - echo) / (1 - face**2 * echo)
        change = 4j * np.pi**2 * f * MU0 * ((reflection * np.exp(-2 * k * lift[:, None])) @ modes)
        return amps**2 * change.real / 2

    text = f"""{_model("axisymmetric", "zero", alternating=True)}
        materials.metal = {{ conductivity = {sigma}, mu_r = {mu} }}
        coils.probe = {{ current = "amps", go = ["winding"] }}
        region = [
            {{ name = "box", rectangle = [0, -90, {wall}, 90] }},
            {{ name = "plate", rectangle = [0, {-thickness}, {wall}, 0], material = "metal" }},
            {{ name = "winding", rectangle = [{inner}, "lift", {outer}, "lift + {height}"] }},
        ]"""
    inputs = {"lift": (between(rng, 0.5, 2), 0.06), "f": (frequency, 0.15), "amps": (20.0, 0.02)}
    return Device(text, "loss(plate)", inputs, exact)


def coaxial_coils(rng: Generator) -> Device:
    """The repulsion of two thick coils with opposite currents, from Maxwell's mutual inductance of two loops.

    F = π μ0 I1 I2 ∫ k ⟨r J1(kr)⟩₁ ⟨r J1(kr)⟩₂ ⟨exp(−k |z1 − z2|)⟩ dk, where ⟨⟩ is the mean over the windings.
    """
    lower, upper = ((between(rng, 6, 10), between(rng, 12, 16)) for _ in range(2))
    base, distance = between(rng, 2, 10), between(rng, 2, 10)
    k, weights = _gauss(0, 20 / distance, 240)
    modes = weights * k * _winding(k, *lower) * _winding(k, *upper) * _height(k, base)

    def exact(gap: Array, h: Array, amps: Array, other_amps: Array) -> Array:
        return np.pi * MU0 * amps * other_amps * ((np.exp(-k * gap[:, None]) * _height(k, h[:, None])) @ modes)

    text = f"""{_model("axisymmetric", "open")}
        coils.first = {{ current = "amps", go = ["below"] }}
        coils.second = {{ current = "-other_amps", go = ["above"] }}
        region = [
            {{ name = "box", rectangle = [0, -50, 50, 60] }},
            {{ name = "below", rectangle = [{lower[0]}, {-base}, {lower[1]}, 0] }},
            {{ name = "above", rectangle = [{upper[0]}, "gap", {upper[1]}, "gap + h"] }},
        ]"""
    inputs = {
        "gap": (distance, 0.05),
        "h": (between(rng, 2, 10), 0.04),
        "amps": (between(rng, 20, 2000), 0.03),
        "other_amps": (between(rng, 20, 2000), 0.03),
    }
    return Device(text, "force_y(above)", inputs, exact)


def magnet_field(rng: Generator) -> Device:
    """The field over a rectangular magnet, near a corner: By = Br (θ_north − θ_south) / 2π.

    Each θ is the angle that a pole face, a sheet of magnetic charge, subtends at the point.
    """
    half = between(rng, 3, 10)
    x, y = between(rng, 0.6 * half, 0.95 * half), between(rng, 0.1 * half, 0.5 * half)

    def angle(depth: Array) -> Array:
        return np.arctan((half - x) / depth) + np.arctan((half + x) / depth)

    def exact(gap: Array, h: Array, br: Array) -> Array:
        return br * (angle(gap) - angle(gap + h)) / (2 * np.pi)

    text = f"""{_model("planar", "open")}
        materials.ferrite.remanence = "br"
        region = [
            {{ name = "box", rectangle = [-40, -40, 40, 40] }},
            {{ name = "bar", rectangle = [{-half}, "-gap - h", {half}, "-gap"], material = "ferrite", {_UP} }},
        ]"""
    inputs = {"gap": (y, 0.05), "h": (between(rng, 2, 12), 0.03), "br": (between(rng, 0.3, 1.4), 0.03)}
    return Device(text, f"b_y({x}, 0)", inputs, exact)


def magnet_pair(rng: Generator) -> Device:
    """The attraction of two rectangular magnets, whose pole faces carry the charge ±Br/μ0.

    Faces a height z apart feel Br Br′ / 2πμ0 · Σ ± G(x), with G = x atan(x/z) − z ln(x² + z²) / 2, over the four
    distances x between their ends.
    """
    lower, upper, base, offset = between(rng, 4, 10), between(rng, 4, 10), between(rng, 2, 8), between(rng, 0.1, 2)
    ends = [(offset + one * upper + other * lower, one * other) for one in (1, -1) for other in (1, -1)]

    def faces(z: Array) -> Array:
        return np.sum([sign * (x * np.arctan(x / z) - z * np.log(x**2 + z**2) / 2) for x, sign in ends], axis=0)

    def exact(gap: Array, h: Array, br: Array, other_br: Array) -> Array:
        pull = faces(gap) - faces(gap + h) - faces(gap + base) + faces(gap + h + base)
        return br * other_br / (2 * np.pi * MU0) * pull * MM

    left, right = f"{offset} - {upper}", f"{offset} + {upper}"
    text = f"""{_model("planar", "open")}
        materials.first.remanence = "br"
        materials.second.remanence = "other_br"
        region = [
            {{ name = "box", rectangle = [-40, -40, 40, 40] }},
            {{ name = "below", rectangle = [{-lower}, {-base}, {lower}, 0], material = "first", {_UP} }},
            {{ name = "above", rectangle = ["{left}", "gap", "{right}", "gap + h"], material = "second", {_UP} }},
        ]"""
    inputs = {
        "gap": (between(rng, 0.4, 4), 0.05),
        "h": (between(rng, 2, 8), 0.03),
        "br": (between(rng, 0.3, 1.4), 0.03),
        "other_br": (between(rng, 0.3, 1.4), 0.03),
    }
    return Device(text, "force_y(below)", inputs, exact)


def saturating_ring(rng: Generator) -> Device:
    """A ring from b to c around a wire of radius a, with Fröhlich's polarisation J = Js H / (H + H0).

    H = I / 2πr whatever the steel, so λ = μ0 I/2π · (1/4 + ln(R/a)) + Js ρ ln((c + ρ)/(b + ρ)), with ρ = I / 2πH0.
    """
    wire, bore, wall = between(rng, 1, 3), between(rng, 5, 8), 30.0
    saturation, knee = between(rng, 1.2, 2), between(rng, 100, 1000)
    # Rows so close that any cubic through them is the same curve.
    strengths = [0.0, *(knee * np.geomspace(1e-3, 1e4, 3000)).tolist()]
    rows = (f"{MU0 * h + saturation * h / (h + knee)!r},{h!r}\n" for h in strengths)

    def exact(amps: Array, t: Array, fill: Array) -> Array:
        rho = amps / (2 * np.pi * knee)
        steel = fill * saturation * rho * np.log1p(t * MM / (bore * MM + rho))
        return MU0 * amps / (2 * np.pi) * (0.25 + np.log(wall / wire)) + steel

    text = f"""{_model("planar", "zero")}
        materials.steel = {{ bh = "steel.csv", bh_scale = "fill" }}
        coils.line = {{ current = "amps", go = ["wire"] }}
        region = [
            {{ name = "box", circle = [0, 0, {wall}] }},
            {{ name = "ring", circle = [0, 0, "{bore} + t"], material = "steel" }},
            {{ name = "bore", circle = [0, 0, {bore}] }},
            {{ name = "wire", circle = [0, 0, {wire}] }},
        ]"""
    current = 2 * np.pi * bore * MM * knee * between(rng, 0.5, 20)
    inputs = {"amps": (current, 0.1), "t": (between(rng, 2, 8), 0.02), "fill": (0.95, 0.02)}
    return Device(text, "flux_linkage(line)", inputs, exact, {"steel.csv": "B (T),H (A/m)\n" + "".join(rows)})


def thin_gap(rng: Generator) -> Device:
    """Iron of height h that carries a current, a thin gap, and a yoke, between walls at A = 0 that are w apart.

    With A = Σ A_n(y) sin(kx) and k = nπ/w for odd n, L = 8 μ0 μ w/h · Σ (1 − c tanh(kh)/kh) / (nπ)⁴.
    There c = Y / (Y + tanh(kh)/μ), and Y = −A′/μkA is that of the gap and the yoke, in series as on a line.
    """
    width, height, yoke = between(rng, 10, 20), between(rng, 3, 8), between(rng, 3, 8)
    angles = np.pi * np.arange(1, 200, 2)
    k = angles / width

    def exact(gap: Array, mu: Array, yoke_mu: Array) -> Array:
        behind, across, own = np.tanh(k * yoke) / yoke_mu[:, None], np.tanh(k * gap[:, None]), np.tanh(k * height)
        load = (behind + across) / (1 + behind * across)
        lost = load / (load + own / mu[:, None]) * own / (k * height)
        return 8 * MU0 * mu * width / height * (1 / 96 - lost @ angles**-4.0)  # Σ 1/(nπ)⁴ = 1/96

    top = f'"gap + {yoke}"'
    text = f"""{_model("planar", "natural")}
        materials.first.mu_r = "mu"
        materials.second.mu_r = "yoke_mu"
        coils.drive = {{ current = 1, go = ["bar"] }}
        boundary = [
            {{ segment = [0, {-height}, 0, {top}], condition = "zero" }},
            {{ segment = [{width}, {-height}, {width}, {top}], condition = "zero" }},
        ]
        region = [
            {{ name = "box", rectangle = [0, {-height}, {width}, {top}] }},
            {{ name = "bar", rectangle = [0, {-height}, {width}, 0], material = "first" }},
            {{ name = "yoke", rectangle = [0, "gap", {width}, {top}], material = "second" }},
        ]"""
    inputs = {
        "gap": (between(rng, 0.04, 0.25), 0.08),
        "mu": (between(rng, 300, 5000), 0.2),
        "yoke_mu": (between(rng, 300, 5000), 0.2),
    }
    return Device(text, "inductance(drive)", inputs, exact)


def checkerboard(rng: Generator) -> Device:
    """Four squares of two permeabilities, whose field is singular where they meet.

    A uniform remanence between walls at A = 0 drives the flux Br w through a square of side w. By Keller's duality
    (J. Math. Phys. 5, 1964) it acts as one of μ = √(μ1 μ2), so W = Br² w² / 2μ0μ.
    """
    half, low = between(rng, 2, 20), between(rng, 3, 100)

    def exact(mu: Array, other_mu: Array, br: Array) -> Array:
        return (br * 2 * half * MM) ** 2 / (2 * MU0 * np.sqrt(mu * other_mu))

    text = f"""{_model("planar", "natural")}
        materials.black = {{ mu_r = "mu", remanence = "br" }}
        materials.white = {{ mu_r = "other_mu", remanence = "br" }}
        boundary = [
            {{ segment = [{-half}, {-half}, {-half}, {half}], condition = "zero" }},
            {{ segment = [{half}, {-half}, {half}, {half}], condition = "zero" }},
        ]
        region = [
            {{ name = "board", rectangle = [{-half}, {-half}, {half}, {half}], material = "black", {_UP} }},
            {{ name = "south_west", rectangle = [{-half}, {-half}, 0, 0], material = "white", {_UP} }},
            {{ name = "north_east", rectangle = [0, 0, {half}, {half}], material = "white", {_UP} }},
        ]"""
    inputs = {"mu": (low, 0.15), "other_mu": (low * between(rng, 2, 15), 0.15), "br": (between(rng, 0.3, 1.4), 0.02)}
    return Device(text, "energy()", inputs, exact)


def stepped_pole(rng: Generator) -> Device:
    """A gap between ideal iron that steps from g to s g, around a re-entrant corner.

    A uniform remanence between walls at A = 0 drives the flux Φ = Br w across it, so W = Φ² / 2μ0P. By Schwarz and
    Christoffel's map, the step adds ((s + 1/s) ln((s + 1)/(s − 1)) + 2 ln((s² − 1)/4s)) / π to the permeance
    P = Σ length / gap. The walls are far enough to add under 1e-9.
    """
    narrow = between(rng, 0.5, 3)
    wide = narrow * between(rng, 2, 6)
    left, right = between(rng, 4 * narrow, 6 * narrow), between(rng, 4 * wide, 5 * wide)

    def exact(gap: Array, step: Array, br: Array) -> Array:
        s = 1 + step / gap
        fringe = ((s + 1 / s) * np.log((s + 1) / (s - 1)) + 2 * np.log((s**2 - 1) / (4 * s))) / np.pi
        return (br * (left + right) * MM) ** 2 / (2 * MU0 * (left / gap + right / (gap + step) + fringe))

    outline = f'[{-left}, 0], [{right}, 0], [{right}, "gap + step"], [0, "gap + step"], [0, "gap"], [{-left}, "gap"]'
    text = f"""{_model("planar", "natural")}
        materials.ferrite.remanence = "br"
        boundary = [
            {{ segment = [{-left}, 0, {-left}, "gap"], condition = "zero" }},
            {{ segment = [{right}, 0, {right}, "gap + step"], condition = "zero" }},
        ]
        region = [
            {{ name = "slot", polygon = [{outline}], material = "ferrite", {_UP} }},
        ]"""
    inputs = {"gap": (narrow, 0.04), "step": (wide - narrow, 0.04), "br": (between(rng, 0.3, 1.4), 0.02)}
    return Device(text, "energy()", inputs, exact)


FAMILIES: dict[str, Callable[[Generator], Device]] = {
    family.__name__: family
    for family in (
        coaxial_line,
        strong_rod,
        weak_rod,
        spherical_shield,
        skin_effect,
        thin_skin,
        conducting_tube,
        coil_over_plate,
        coaxial_coils,
        magnet_field,
        magnet_pair,
        saturating_ring,
        thin_gap,
        checkerboard,
        stepped_pole,
    )
}
