"""Coils that a voltage drives, against the same coils driven by the currents that Kirchhoff's law gives."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region

from isfem_cli.errors import InputError


def transformer(first, second, physics="eddy-current", extra="frequency = 400"):
    return (
        model("axisymmetric", physics, extra)
        + "[materials]\nsteel = { mu_r = 30, conductivity = 2e6 }\ncopper = { conductivity = 4e7 }\n"
        + region("box", "rectangle = [0, -60, 60, 60]")
        + region("core", "rectangle = [0, -20, 6, 20]", "steel")
        + region("upper", "rectangle = [8, 2, 14, 12]", "copper")
        + region("lower", "rectangle = [8, -12, 14, -2]", "copper")
        + f'[coils]\na = {{ {first}, go = ["upper"] }}\nb = {{ {second}, go = ["lower"] }}\n'
    )


READINGS = outputs(
    ia="current(a)",
    ib="current(b)",
    va="emf(a)",
    vb="emf(b)",
    push="force_y(lower)",
    heat="loss(lower)",
    core="loss(core)",
)


def phasor(found, name):
    return complex(found[f"{name}_re"], found[f"{name}_im"])


@pytest.mark.parametrize(("second", "load"), [("turns = 50", 0.5), ("solid = true", 0)])
def test_a_loaded_transformer_keeps_kirchhoffs_law(second, load):
    supplies = "turns = 200, voltage = 10, phase = 30, resistance = 2", f"{second}, voltage = 0, resistance = {load}"
    found = nominal(transformer(*supplies) + READINGS)
    ia, ib, va, vb = (phasor(found, name) for name in ("ia", "ib", "va", "vb"))
    ring = 2 * np.pi / (4e7 * 0.01 * np.log(14 / 8))
    assert 2 * ia + va == near(10 * np.exp(1j * np.pi / 6), 1e-9)
    assert (load or ring) * ib == near(-vb, 1e-5)
    given = [f"current = {abs(each)}, phase = {np.angle(each, deg=True)}" for each in (ia, ib)]
    again = nominal(transformer(f"turns = 200, {given[0]}", f"{second}, {given[1]}") + READINGS)
    assert [phasor(again, "va"), phasor(again, "vb")] == near([va, vb], 2e-3)
    assert [again[name] for name in ("push", "heat", "core")] == near(
        [found[name] for name in ("push", "heat", "core")], 3e-3
    )


def test_a_random_resistance_scatters_the_current():
    idle = "turns = 1, current = 0"
    own = nominal(transformer("turns = 200, current = 1", idle) + outputs(z="impedance(a)"))
    text = transformer('turns = 200, voltage = 10, resistance = "ohms"', idle) + outputs(size="abs(current(a))")
    found = first_point(text + '[random]\nohms = { distribution = "uniform", lower = 2, upper = 8 }\n')["outputs"][
        "size"
    ]
    sizes = 10 / np.abs(phasor(own, "z") + np.linspace(2.0005, 7.9995, 6000))
    assert [found["mean"], found["std"]] == near([sizes.mean(), sizes.std()], 2e-3)


def test_a_static_voltage_drives_its_settled_current():
    text = transformer("turns = 200, voltage = 12, resistance = 4", "current = 0", "magnetostatic", "")
    found = nominal(text + outputs(amps="current(a)", volts="emf(a)", link="flux_linkage(a)", own="inductance(a)"))
    assert (found["amps"], found["volts"], found["link"]) == (3, 0, near(3 * found["own"], 1e-12))


@pytest.mark.parametrize(
    ("drive", "asked", "words"),
    [
        ("current = 1, voltage = 1, resistance = 1", "emf(a)", "by a current or by a voltage"),
        ("voltage = 1", "emf(a)", "`voltage` and `resistance` go together"),
        ("voltage = 1, resistance = -1", "emf(a)", "cannot be negative"),
        ("voltage = 1, resistance = 1", "impedance(a)", r"write `emf\(a\) / current\(a\)`"),
    ],
)
def test_a_drive_that_makes_no_sense_is_refused(drive, asked, words):
    with pytest.raises(InputError, match=words):
        nominal(transformer(drive, "current = 0") + outputs(x=asked))
