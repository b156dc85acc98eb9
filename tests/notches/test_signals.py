"""A notch's equation against closed forms, and its two Green's functions against each other."""

import numpy as np
import pytest
from scipy import special

from isfem_cli.constants import MU0
from isfem_cli.notches.adaptation import adapted
from isfem_cli.notches.bodies import ACROSS, ALONG, Cut, Ring, Wall
from isfem_cli.notches.equation import Equation, sample_points
from isfem_cli.notches.grids import Resolution
from isfem_cli.notches.signals import Scene, Signals
from tests.helpers import near

MM = 1e-3


def loop_potential(radius, r, z):
    m = 4 * radius * r / ((radius + r) ** 2 + z**2)
    return MU0 / np.pi * np.sqrt(radius / r / m) * ((1 - m / 2) * special.ellipk(m) - special.ellipe(m))


@pytest.mark.parametrize(("half_length", "depth"), [(1, 1), (4, 1), (1, 3)])
def test_a_tight_half_ellipse_in_a_uniform_current_has_its_closed_form(half_length, depth):
    """With its image it is an elliptical crack, whose dipoles sum to 4π a b² / 3E(1 − b²/a²) times the current."""
    wall, ring = Wall(False, -0.2, 0, 1e6, 1e-3), Ring(0.9999, 0.9999, 1.0001, 1.0001)
    scene = Scene(Cut(wall, 2 * half_length * MM, 1e-8, depth * MM, True, True, None), (1.0, 0.0), (ring,))
    b, a = sorted([half_length * MM, depth * MM])
    volume = 2 * np.pi / 3 * a * b * b / special.ellipe(1 - (b / a) ** 2)
    exact = 1j * wall.rate * wall.conductivity * volume * loop_potential(1, 1, 1 + 0.375 * depth * MM) ** 2
    notch = adapted(scene, 0.002, 0)
    found = notch.signals.mutuals([scene])[0, 0, 0]
    assert found == near(exact, 0.002)
    assert abs(found - exact) < 2 * np.linalg.norm(notch.errors([scene]))


@pytest.mark.parametrize("hoop", [ALONG, ACROSS])
@pytest.mark.parametrize("symmetry", [(0, 1), (1, 0), (1, 1)])
def test_a_tube_of_large_radius_is_a_plate(hoop, symmetry):
    """The one has closed forms in depth, and the other finite elements with Bessel functions in the air."""
    x, y, z = np.meshgrid(*[sample_points(4)] * 3, indexing="ij")
    stream, found = (1 + x) * (1 + y) * (2 - z), []
    for wall, turned in ((Wall(False, 0, 2 * MM, 3e7, 2e4), None), (Wall(True, 2, 2 + 2 * MM, 3e7, 2e4), hoop)):
        cut = Cut(wall, 6 * MM, 0.5 * MM, MM, True, False, turned)
        equation = Equation(cut, Resolution(4, 1, 4, 1), symmetry, (4, 4, 4))
        found.append(equation.response(cut).mutuals(equation.load(stream[None])).item())
    assert found[1] == near(found[0], 0.001)


def test_a_square_notch_is_the_same_along_and_across():
    wall, ring = Wall(False, -3 * MM, 0, 3e7, 2e4), Ring(2 * MM, MM, 4 * MM, 3 * MM)
    cut = Cut(wall, 3 * MM, 3 * MM, MM, True, False, None)
    scenes = [Scene(cut, place, (ring,)) for place in ((3 * MM, MM), (MM, 3 * MM), (-3 * MM, MM), (MM, -3 * MM))]
    found = Signals(cut, scenes[0].sharpness, Resolution(4, 4, 4, 0)).mutuals(scenes).ravel()
    assert found == near([found[0]] * 4, 0.001)


def test_a_crack_does_not_leak_as_it_closes():
    wall, ring = Wall(False, -12 * MM, 0, 3e7, 6e3), Ring(6 * MM, MM, 12 * MM, 7 * MM)
    scenes = [Scene(Cut(wall, 12 * MM, x, 5 * MM, True, False, None), (9 * MM, 0), (ring,)) for x in (1e-6, 1e-8)]
    wider, tighter = (adapted(each, 0.002, 0).signals.mutuals([each]).item() for each in scenes)
    assert tighter == near(wider, 0.001)
