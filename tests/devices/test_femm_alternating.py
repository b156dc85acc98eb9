"""FEMM's sheets, wires and B-H curves under alternating current, against closed forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from closed_forms import coax_inductance
from femm_files import Femm, coax
from helpers import near
from scipy import integrate, special

from isfem_cli.constants import MU0

MODELS = Path(__file__).parent / "femm_models"


def linkage(outputs, name="feed_linkage"):
    return complex(outputs[f"{name}_re"], outputs[f"{name}_im"])


def inner_impedance(radius, frequency):
    """Of a metre of copper wire, less its resistance."""
    k = np.sqrt(2j * np.pi * frequency * MU0 * 58e6)
    own = k * special.iv(0, k * radius) / (2 * np.pi * radius * special.iv(1, k * radius))
    return (own - 1 / (np.pi * radius**2)) / 58e6


def test_a_stack_of_thick_sheets(imported):
    found = linkage(imported(coax(ring={"mu": 500, "LamFill": 0.9, "d_lam": 0.35, "Sigma": 2}, Frequency=5000)))
    half = (1 + 1j) * 0.175e-3 * np.sqrt(np.pi * 5000 * MU0 * 500 * 2e6)
    exact = 2 * coax_inductance(0.9 * 500 * np.tanh(half) / half + 0.1)
    assert [found.real, found.imag] == near([exact.real, exact.imag], 2e-4)


def test_a_curve_gives_its_fundamental_and_keeps_its_fill(imported):
    """Through these points, FEMM's spline is H = 25 B + 75 B³ up to 1 T."""
    femm = coax(ring={"curve": [(0, 0), (1, 100), (2, 500)], "LamFill": 0.5}, Frequency=50)
    femm.tables["Circuit"][0]["TotalAmps_re"] = 0.5
    b, sines = np.linspace(0, 1, 2001), np.sin((np.arange(200) + 0.5) * np.pi / 400)
    radii = np.linspace(3e-3, 6e-3, 101)
    fundamentals = 2 * np.mean(np.interp(np.outer(1.5 / (2 * np.pi * radii), sines), 25 * b + 75 * b**3, b) * sines, 1)
    in_steel = 3 * 0.5 * integrate.simpson(fundamentals, x=radii)
    assert linkage(imported(femm)) == near(0.5 * coax_inductance(0.5) + 0.5 * in_steel, 2e-3)


@pytest.mark.parametrize("series", [True, False])
def test_a_wire_has_its_skin_effect(imported, series):
    femm = Femm(Frequency=1e5)
    femm.circle(1)
    femm.circle(10, boundary=femm.zero)
    wire = femm.material("Bare", LamType=4, WireD=0.1, NStrands=100, Sigma=58)
    femm.label(0, 0, wire, femm.circuit("feed", 1, series))
    femm.label(0, 5, femm.air)
    found, exact = linkage(imported(femm)), 2e-7 * np.log(20) + inner_impedance(0.5e-3, 1e5) / (2e5j * np.pi)
    assert [found.real, found.imag] == near([exact.real, exact.imag], 5e-4)


def test_a_circuit_of_two_wires_becomes_two_coils(imported):
    femm = Femm(Frequency=1e5)
    femm.circle(1000, boundary=femm.zero)
    femm.label(0, 500, femm.air)
    circuit = femm.circuit("feed", 1)
    for x, size, turns in ((-20, 1, 1), (20, 0.4, -1)):
        femm.circle(1, x)
        femm.label(x, 0, femm.material(f"Wire {size}", LamType=3, WireD=size, Sigma=58), circuit, turns)
    inner = (inner_impedance(0.5e-3, 1e5) + inner_impedance(0.2e-3, 1e5)) / (2e5j * np.pi)
    assert linkage(imported(femm)) == near(2e-7 * np.log(40**2 / (0.5 * 0.2)) + inner, 5e-4)
    assert len(tomllib.loads(Path("model.toml").read_text())["coils"]) == 2


@pytest.mark.parametrize(("kind", "tangent"), [(3, np.pi / 4 / 16), (6, 1 / 12)], ids=["round", "square"])
def test_wires_in_no_circuit_have_their_proximity_loss(imported, kind, tangent):
    """The ring's 200 wires are thin, so that μ″ is a multiple of ωμ0σd⁴ for each wire in a unit of area."""
    femm = coax(ring={"LamType": kind, "WireD": 0.3, "Sigma": 58}, Frequency=1000)
    femm.labels[1] = (*femm.labels[1][:7], 200, 0, "")
    lag = tangent * 2e3 * np.pi * MU0 * 58e6 * 0.3e-3**4 * 200 / (np.pi * 27e-6)
    assert linkage(imported(femm)).imag == near(2 * coax_inductance(1 - 1j * lag).imag, 1e-3)


@pytest.mark.parametrize("name", ["laminated", "stranded"])
def test_saved_models_lose_what_their_linkage_says(imported, name):
    body, circuit, amperes, hertz, resistance = {
        "laminated": ("core, wire", "c", 1, 30, 50 * 2 * 9e-3 / (58e6 * 0.25e-3**2)),
        "stranded": ("kupfer_0_5_mm²", "feed", 2, 15e3, 3 * 0.5 / (58e6 * np.pi * 0.5e-3**2)),
    }[name]
    found = imported((MODELS / f"{name}.fem").read_text(encoding="utf-8"), f"outputs.heat=loss({body})")
    eddy = -np.pi * hertz * amperes * linkage(found, f"{circuit}_linkage").imag
    assert found["heat"] - resistance * amperes**2 / 2 == near(eddy, 1e-3)


@pytest.mark.parametrize(
    ("ring", "cause"),
    [
        ({"curve": [(0, 0), (1, 100), (2, 500)], "Phi_h": 20}, "a hysteresis angle (`Ferrite`)"),
        ({"LamType": 7, "WireD": 1, "Sigma": 40}, "copper-clad wires (`Ferrite`)"),
        ({"LamType": 3, "WireD": 12, "Sigma": 58}, "would fill 133% of their block"),
    ],
    ids=["hysteresis", "clad", "overfull"],
)
def test_what_a_case_cannot_say_is_refused_by_name(run_import, ring, cause):
    result = run_import(coax(ring=ring, Frequency=1e4))
    assert (result.exit_code, cause in " ".join(result.stderr.split())) == (2, True)
