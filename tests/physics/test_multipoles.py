"""Multipoles, sectors and radial magnets, against closed forms."""

import numpy as np
import pytest
from helpers import loaded, model, near, nominal, outputs, region, simulator_of

from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

ROOM = region("room", "circle = [0, 0, 60]")
WIRE = ROOM + region("wire", "circle = [24, 18, 2]") + '[coils]\nbar = { current = 100, go = ["wire"] }\n'
WALLED = model(extra='boundary = "zero"')
SHIFT = '[random]\nd = { distribution = "uniform", lower = -3, upper = 3 }\n'


def of_wire(n, place, radius=0.02):
    """With its image in the wall."""
    return -MU0 * 100 / (2 * np.pi) * radius ** (n - 1) * (place**-n - (0.06**2 / np.conj(place)) ** -n)


def drawn(simulator, names, u):
    scope, formulas = simulator.exact.scope(np.array(u)), simulator.point.case.file.outputs
    return [scope(formulas[name]) for name in names]


@pytest.mark.slow
def test_the_multipoles_of_a_wire_that_moves_the_mesh():
    orders = {"m1": 1, "m2": 2, "m6": 6}
    text = WALLED + SHIFT + WIRE + outputs(**{name: f"multipole({n}, 20)" for name, n in orders.items()})
    simulator = simulator_of(text, 'region.wire.shift=["d", 0]')
    u = np.array([[0.0], [-2.5], [2.5]])
    places = (24 + simulator.point.inputs.value("d", u) + 18j) * 1e-3
    for found, n in zip(drawn(simulator, orders, u), orders.values(), strict=True):
        assert found == near(of_wire(n, places), 2e-3)


@pytest.mark.slow
def test_with_eddy_currents_each_part_is_a_phasor():
    text = model(physics="eddy-current", extra='boundary = "zero"\nfrequency = 50') + WIRE
    text += outputs(b="normal_multipole(2, 20)", a="skew_multipole(2, 20)", m="multipole(2, 20)")
    found, exact, turn = nominal(text, "coils.bar.phase=30"), of_wire(2, 0.024 + 0.018j), np.exp(1j * np.pi / 6)
    for name, value in (("b", exact.real), ("a", exact.imag), ("m", exact)):
        assert found[f"{name}_re"] + 1j * found[f"{name}_im"] == near(value * turn, 2e-3)


@pytest.mark.slow
def test_a_whole_ring_shields_as_it_should():
    # A ring of radii a and b lets 4 μ / ((μ + 1)² − (μ − 1)² (a/b)^2n) of each multipole through.
    text = model(extra='boundary = "open"') + ROOM + region("go", "circle = [40, 0, 2]")
    text += region("back", "circle = [-40, 0, 2]") + '[coils]\nc = { current = 100, go = "go", return = "back" }\n'
    text += '[[region]]\nname = "ring"\nmaterial = { mu_r = 50 }\nsector = [20, 25, 30, 390]\n'
    free = -MU0 * 100 / (np.pi * 0.04)
    found = nominal(text + outputs(b="real(multipole(1, 20))"))
    assert found["b"] == near(free * 200 / (51**2 - 49**2 * 0.8**2), 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("inner", "span", "angle"), [(20, 90, 0), (20, 270, 90)])
def test_a_radial_magnet_carries_its_centre_along(inner, span, angle):
    # Each piece is a dipole, with B_y + j B_x = j M dA / (2π (z − place)²) for the remanence M as a complex number.
    text = model(extra='boundary = "open"') + SHIFT + ROOM + outputs(m="multipole(1, 5)")
    text += f"""[[region]]
        name = "magnet"
        material = {{ remanence = 1.2 }}
        sector = [{inner}, 30, 0, {span}]
        magnetization = "radial"
        magnetization_angle = {angle}
        rotate = [20, 0, 0]
        shift = ["d / 3", 0]"""
    simulator, u = simulator_of(text), np.array([[0.0], [2.5]])
    nodes, weights = np.polynomial.legendre.leggauss(40)
    r, ray = inner + (30 - inner) * (1 + nodes[:, None]) / 2, np.exp(1j * np.radians(20 + span * (1 + nodes) / 2))
    dipoles = 1.2 * ray * np.exp(1j * np.radians(angle)) * r * np.outer(weights, weights)
    dipoles *= (30 - inner) * np.radians(span) / 4
    shifts = simulator.point.inputs.value("d", u) / 3
    exact = np.array([(1j * dipoles / (r * ray + each) ** 2).sum() / (2 * np.pi) for each in shifts])
    (found,) = drawn(simulator, ["m"], u)
    assert found == near(exact, 2e-3)
    assert np.diff(found) == near(np.diff(exact), 1e-2)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["outputs.m=multipole(1, 29)"], "`wire` lies inside it"),
        (["region.wire.circle=[0, 0, 30]"], "`wire` lies inside it"),
        (["region.room.circle=[24, 18, 40]"], "outside the domain"),
        (["region.room.circle=[24, 18, 5]", "outputs.m=multipole(1, 1)"], "outside the domain"),
        (["model.symmetry=axisymmetric"], "axisymmetric"),
        (["outputs.m=multipole(0, 20)"], "order 0"),
        (["outputs.m=multipole(1.5, 20)"], "order 1.5"),
        (["outputs.m=multipole(1, -2)"], "positive"),
        (["outputs.m=multipole(1)"], "n, radius"),
        (["outputs.m=multipole(1, 27)", 'region.wire.shift=["d", 0]'], "as `d` varies"),
    ],
)
def test_a_multipole_with_no_meaning_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause) as caught:
        loaded(WALLED + SHIFT + WIRE + outputs(m="multipole(1, 20)"), *settings).check()
    assert caught.value.key == "outputs.m"
    assert "`multipole`" in caught.value.message
