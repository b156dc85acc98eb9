"""What lies outside the first region by default, and what symmetry planes do to coils and conductors."""

import numpy as np
import pytest
from closed_forms import COAX
from helpers import case_of, first_point, model, near, nominal, outputs, region

from isfem_cli.case.point import SweepPoint
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.models.plans import FieldPlans
from isfem_cli.running.run import Run

MAGNETS = "[materials]\nhard = { remanence = 1.2 }\nvacuum = { mu_r = 1 }\nsteel = { mu_r = 100 }\n"


def assumed(text, *settings):
    return " | ".join(
        FieldPlans(point := SweepPoint.of(case_of(text, *settings), {}), Run())
        .planned([point], {})[()]
        .plan.assumptions
    )


def boundary(segment, condition):
    return f"[[boundary]]\nsegment = {segment}\ncondition = '{condition}'\n"


def bar(box="rectangle = [-25, -25, 25, 25]", shape="rectangle = [-4, -3, 4, 3]", symmetry="planar"):
    magnet = region("bar", shape, "hard", "magnetization_angle = 90")
    return model(symmetry) + MAGNETS + region("box", box) + magnet + outputs(b="b_y(15, 0)")


def beside_bar(half_width=4, half_height=3, x=15):
    """B_y of the two current sheets on the bar's flanks."""
    return 1.2 / np.pi * (np.arctan(half_height / (x + half_width)) - np.arctan(half_height / (x - half_width)))


HALF_BAR = bar("rectangle = [0, -25, 25, 25]", "rectangle = [0, -3, 4, 3]")
QUARTER_BAR = bar("rectangle = [0, 0, 25, 25]", "rectangle = [0, 0, 4, 3]") + boundary([0, 0, 25, 0], "natural")


@pytest.mark.parametrize("text", [bar(), bar("circle = [5, 0, 12]"), HALF_BAR, QUARTER_BAR], ids=range(4))
def test_the_box_does_not_matter(text):
    assert nominal(text, "mesh.tolerance=5e-4")["b"] == near(beside_bar(), 1e-3)


def test_a_mirror_plane_and_a_box_may_be_random():
    text = bar("rectangle = ['x', -25, '25 + 3 * x', 25]", "rectangle = ['x', -3, 4, 3]")
    text += "[random]\nx = { distribution = 'uniform', lower = -0.5, upper = 0.5 }\n"
    x = np.linspace(-0.5, 0.5, 2001)
    exact = beside_bar(4 - x, 3, 15 - x)
    found = first_point(text)["outputs"]["b"]
    assert (found["mean"], found["std"]) == near((exact.mean(), exact.std()), 5e-3)


def test_a_fine_feature_stays_valid_in_endless_air():
    nicked = "polygon = [[-4, -3], [4, -3], [4, 2.99995], [3.99995, 3], [-4, 3]]"
    assert nominal(bar(shape=nicked), "mesh.refine=0.6")["b"] == near(beside_bar(), 3e-3)


ROD = bar("rectangle = [0, -25, 25, 25]", "rectangle = [0, -25, 4, 25]", "axisymmetric")
DISC = bar("rectangle = [0, -25, 25, 25]", "rectangle = [0, 5, 25, 8]", "axisymmetric")
NOTCHED = bar("polygon = [[-25, -25], [25, -25], [25, 3], [0, 3], [0, 25], [-25, 25]]", "rectangle = [1, -3, 4, 3]")


@pytest.mark.parametrize(
    ("text", "settings", "endless", "mirrors", "words"),
    [
        (bar(), ["region.box.material=vacuum"], True, 0, ""),
        (bar(), ["model.boundary=zero"], False, 0, ""),
        (bar(), ["region.box.material=steel"], False, 0, "not air"),
        (COAX, [], False, 0, "net current"),
        (COAX, ["amps=0"], False, 0, "net current"),
        (HALF_BAR, [], True, 1, "from (0, 25) to (0, -25)"),
        (HALF_BAR, ["region.bar.rectangle=[0, -25, 25, 25]"], False, 4, ""),
        (bar() + region("fine", "rectangle = [10, -5, 25, 5]"), [], True, 0, ""),
        (ROD, [], True, 2, ""),
        (DISC, [], True, 0, ""),
        (NOTCHED, [], True, 0, ""),
        (bar() + boundary([-4, 3, 4, 3], "zero"), [], True, 0, ""),
        (bar() + boundary([0, -25, 25, -25], "natural"), [], False, 0, "no symmetry plane"),
        (bar("circle = [0, 0, 25]") + boundary([25, 0, -25, 0, 180], "natural"), [], False, 0, "no symmetry plane"),
    ],
    ids=range(14),
)
def test_what_is_assumed_is_named(text, settings, endless, mirrors, words):
    said = assumed(text, *settings)
    assert ("endless" in said, said.count("mirror plane"), words in said) == (endless, mirrors, True)


def test_between_two_mirror_planes_the_air_runs_on():
    slab = "rectangle = [-4, -10, 4, 10]"
    tight, wide = bar("rectangle = [-16, -10, 16, 10]", slab), bar("rectangle = [-150, -10, 150, 10]", slab)
    assert nominal(tight)["b"] == near(nominal(wide, "model.boundary=zero")["b"], 2e-3)


def test_a_net_current_returns_through_its_mirror_image():
    text = model() + "[materials]\nshim = { mu_r = 1.000001 }\n" + region("box", "rectangle = [0, -20, 20, 20]")
    text += region("shim", "rectangle = [0, -5, 1, 5]", "shim") + region("wire", "circle = [10, 0, 1]")
    text += "[coils]\nfeed = { current = 1, go = 'wire' }\n" + outputs(l="inductance(feed)")
    assert nominal(text)["l"] == near(MU0 / (2 * np.pi) * (0.25 + np.log(20)), 3e-4)


def test_a_cut_coil_keeps_its_share_of_turns_in_every_draw():
    text = model("axisymmetric", extra="boundary = 'natural'") + region("box", "rectangle = [0, 0, 20, 10]")
    text += region("turns", "rectangle = [8, '-below', 10, 10]") + boundary([0, 0, 20, 0], "natural")
    text += "[coils]\nc = { turns = 100, current = 1, go = 'turns' }\n" + outputs(b="b_y(2, 5)")
    text += "[random]\nbelow = { distribution = 'uniform', lower = 8, upper = 12 }\n"
    found = first_point(text)["outputs"]["b"]
    mean, square = np.log(22 / 18) / 4e-3, (1 / 18 - 1 / 22) / 4e-6  # of 1 / length
    assert (found["mean"], found["std"]) == near(MU0 * 100 * np.array([mean, np.sqrt(square - mean**2)]), 1e-3)
    assert "50.0% of its turns" in assumed(text)


def test_a_conductor_on_a_zero_edge_is_shorted_unless_it_says_otherwise():
    text = model("planar", "eddy-current", "frequency = 5\nboundary = 'natural'")
    text += "[materials]\ncopper = { conductivity = 58e6 }\n" + region("box", "rectangle = [0, 0, 20, 10]")
    text += region("plate", "rectangle = [0, 0, 2, 10]", "copper") + region("turns", "rectangle = [8, 0, 10, 10]")
    text += boundary([0, 0, 0, 10], "zero") + "[coils]\nc = { turns = 100, current = 1, go = 'turns' }\n"
    text += outputs(heat="loss(plate)")
    # In a uniform field, E rises linearly from the plane, or from the plate's own middle.
    heat = 58e6 * (2 * np.pi * 5 * MU0 * 1e4) ** 2 * 0.01 * 2e-3**3 / 6
    assert nominal(text)["heat"] == near(heat, 1e-3)
    assert nominal(text, "region.plate.shorted=false")["heat"] == near(heat / 4, 1e-3)
    assert "`plate` is shorted" in assumed(text)


@pytest.mark.parametrize("x", [4, 4.05])
def test_a_probe_that_a_random_edge_passes_is_named(x):
    text = bar(shape="rectangle = [-4, -3, 'flank', 3]")
    text += "[random]\nflank = { distribution = 'normal', mean = 4, std = 0.05 }\n"
    with pytest.raises(InputError, match=rf"the probe `b_y\({x}, 0\)`"):
        first_point(text, f"outputs.b=b_y({x}, 0)")
