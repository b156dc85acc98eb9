"""A coil's inductance beside other sources, and a solid coil's impedance at its terminals."""

import numpy as np
import pytest
from closed_forms import SOLENOID, solenoid_inductance
from helpers import first_point, loaded, model, near, nominal, outputs, region, solved

import isfem
from isfem_cli.constants import MU0

TWO_COILS = (
    SOLENOID
    + "bias = { turns = 100, current = 3, go = ['outer'] }\n"
    + region("outer", "rectangle = [12, 0, 14, 10]")
    + outputs(l="inductance(winding)")
    + "[mesh]\nrefine = 0.5\n"
)


@pytest.mark.parametrize("current", [-0.5, 0])
@pytest.mark.parametrize("other", ["materials.iron.remanence=1.2", "coils.bias.current=3"])
def test_other_sources_leave_a_linear_inductance_alone(current, other):
    found = nominal(TWO_COILS, "coils.bias.current=0", other, f"coils.winding.current={current}")
    assert found["l"] == near(solenoid_inductance(), 1e-3)


@pytest.mark.parametrize("bias", [0, 3])
def test_an_inductance_scatters_with_its_core_and_not_with_a_current_about_zero(bias):
    text = TWO_COILS.replace("mu = 50\n", "") + "[random]\nmu = { distribution = 'uniform', lower = 40, upper = 60 }\n"
    text += "amps = { distribution = 'normal', mean = 0, std = 1 }\n"
    settings = "coils.winding.current=amps", f"coils.bias.current={bias}"
    found = first_point(text, *settings)["outputs"]["l"]
    std = (solenoid_inductance(60) - solenoid_inductance(40)) / np.sqrt(12)
    assert (found["mean"], found["std"]) == near((solenoid_inductance(), std), 1e-3)
    text += f"[failure]\nlow = 'l < {solenoid_inductance(42)}'\n"
    document = isfem.reliability(loaded(text, *settings), "form", model="direct").document
    assert document["points"][0]["failures"]["low"]["pf"] == near(0.1, 2e-2)


def polarisation(h):
    return 1.6 * h / (np.abs(h) + 500)


@pytest.mark.parametrize("current", [0, 0.05])
def test_a_saturating_core_gives_the_linkage_that_the_current_adds(tmp_path, current):
    h = np.geomspace(5, 1e6, 150)
    np.savetxt(
        tmp_path / "bh.csv",
        np.column_stack([h, polarisation(h) + MU0 * h]),
        header="H [A/m],B [T]",
        delimiter=",",
        comments="",
    )
    text = TWO_COILS.replace("mu_r = 'mu'", f"bh = '{(tmp_path / 'bh.csv').as_posix()}'")
    text += "[random]\namps = { distribution = 'uniform', lower = 0.08, upper = 0.12 }\n"
    found = first_point(text, "coils.bias.current=amps", f"coils.winding.current={current}")["outputs"]["l"]
    bias, step = np.linspace(0.08, 0.12, 2001), current or 1e-7
    added = polarisation(1e4 * (bias + step)) - polarisation(1e4 * bias)
    exact = solenoid_inductance(mu=1) + 100 * np.pi * 4e-3**2 * added / step
    assert (found["nominal"], found["mean"], found["std"]) == near((exact[1000], exact.mean(), exact.std()), 5e-3)


def test_a_scanned_coil_has_the_inductance_that_it_has_alone():
    text = model("axisymmetric") + "[parameters]\nz = 0\n[materials]\niron = { mu_r = 'mu' }\n"
    text += region("box", "rectangle = [0, -20, 20, 20]") + region("ball", "circle = [0, 0, 3]", "iron")
    text += region("a", "rectangle = [5, 'z', 7, 'z + 2']") + region("b", "rectangle = [5, 'z - 3', 7, 'z - 1']")
    text += "[coils]\na = { current = 1, go = 'a' }\nb = { current = 2, go = 'b' }\n" + outputs(l="inductance(a)")
    text += "[random]\nmu = { distribution = 'uniform', lower = 2, upper = 4 }\n[sweep]\nz = [-1, 0, 1]\n"
    found = solved(text, "mesh.refine=0.7")["points"][2]["outputs"]["l"]
    alone = first_point(text, "z=1", "coils.b.current=0", "mesh.refine=0.7")["outputs"]["l"]
    assert (found["nominal"], found["std"]) == near((alone["nominal"], alone["std"]), 3e-3)


def test_a_solid_coil_takes_the_power_that_it_loses():
    text = model("planar", "eddy-current", "frequency = 10\ndepth = 500")
    text += "[materials]\ncopper = { conductivity = 58e6 }\n" + region("box", "rectangle = [-9, -9, 9, 9]")
    text += region("go", "circle = [-3, 0, 1]", "copper") + region("back", "circle = [3, 0, 1]", "copper")
    text += "[coils]\nline = { current = 2, go = 'go', return = 'back', solid = true }\n"
    text += outputs(r="real(impedance(line))", heat="loss(go, back)")
    assert nominal(text)["r"] == near(2 * 0.5 / (58e6 * np.pi * 1e-6), 1e-4)
    skinned = nominal(text, "model.frequency=2e4")
    assert skinned["r"] * 2**2 / 2 == near(skinned["heat"], 1e-6)
