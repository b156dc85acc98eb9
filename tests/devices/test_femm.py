"""Imported FEMM models against closed forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from closed_forms import coax_inductance, solenoid_inductance
from femm_files import Femm, coax
from helpers import near
from scipy.integrate import quad
from scipy.special import ive

from isfem_cli.constants import MU0

MODELS = Path(__file__).parent / "femm_models"


def saved(name):
    return (MODELS / f"{name}.fem").read_text(encoding="utf-8")


def linkage(outputs, name="feed_linkage"):
    return outputs[name] if name in outputs else complex(outputs[f"{name}_re"], outputs[f"{name}_im"])


def written():
    return tomllib.loads(Path("model.toml").read_text())


@pytest.mark.parametrize(
    ("unit", "millimetres"),
    [("millimeters", 1), ("centimeters", 10), ("meters", 1e3), ("inches", 25.4), ("mils", 0.0254), ("microns", 1e-3)],
)
def test_nested_circles_in_every_unit(imported, unit, millimetres):
    assert imported(coax(1 / millimetres, LengthUnits=unit)) == near({"feed_linkage": 2 * coax_inductance()}, 1e-4)
    assert [each["name"] for each in written()["region"]] == ["air", "ferrite_group_2", "air_2", "kupfer_0_5_mm²"]


def test_the_model_inside_a_solution_file(imported):
    assert imported(f"{coax()}[Solution]\r\n1\r\n0 0 0\r\n")["feed_linkage"] == near(2 * coax_inductance(), 1e-4)


@pytest.mark.parametrize("ring", [{"mu": 9}, {"mu": 1000, "curve": [(0, 0), (9 * MU0 * 1e4, 1e4), (18e4 * MU0, 2e4)]}])
def test_a_stack_of_sheets_is_thinned_by_its_fill(imported, ring):
    assert imported(coax(ring=ring | {"LamFill": 0.5}))["feed_linkage"] == near(2 * coax_inductance(5), 1e-4)


def test_an_endless_solenoid_with_a_given_current_density_and_a_dangling_edge(imported):
    femm = Femm(ProblemType="axisymmetric")
    radii = (0, 4, 8, 10, 20)
    for y in (0, 10):
        femm.line(*((r, y) for r in radii))
    for r in radii:
        femm.line((r, 0), (r, 10), boundary=femm.zero * (r == 0))
    femm.line((20, 0), (15, 5))
    femm.label(2, 5, femm.material("Iron", 50))
    femm.label(9, 5, femm.material("Winding", J_re=2.5))
    femm.label(6, 5, femm.air, flags=2)  # the default, which fills the outer air too
    assert imported(femm)["stored_energy"] == near(solenoid_inductance() * 0.5**2 / 2, 1e-4)


def magnet(femm):
    femm.circle(10)
    femm.label(0, 0, femm.material("NdFeB", 1.5, H_c=1.2 / (1.5 * MU0)), direction=30)
    femm.label(0, 12, femm.air)
    return femm


@pytest.mark.parametrize("shells", [True, False], ids=["shells", "asymptotic"])
def test_a_magnet_in_open_air(imported, shells):
    femm = magnet(Femm())
    if shells:
        femm.shells(15)
    else:
        femm.circle(15, boundary=femm.add("Bdry", "ABC", BdryType=2, c0=1 / (MU0 * 0.015)))
    assert imported(femm, "outputs.b=b_y(1, 2)")["b"] == near(0.24, 1e-3)
    assert written()["model"]["boundary"] == "open"


def test_shells_around_a_net_current_stay_as_drawn(run_import):
    femm = Femm()
    femm.circle(1)
    femm.label(0, 0, femm.air, femm.circuit("wire", 1))
    femm.label(0, 5, femm.air)
    femm.shells(15)
    run_import(femm)
    assert (written()["model"]["boundary"], len(written()["materials"])) == ("zero", 3)


def test_a_quarter_with_a_zero_arc_and_natural_sides(imported):
    femm = Femm()
    femm.line((10, 0), (1, 0), (0, 0), (0, 1), (0, 10))
    femm.arc((1, 0), (0, 1), 90)
    femm.arc((10, 0), (0, 10), 90, femm.zero)
    femm.label(0.3, 0.3, femm.air, femm.circuit("c", 1), turns=-2)
    femm.label(3, 3, femm.air)
    assert imported(femm)["c_linkage"] == near(16 * MU0 / (2 * np.pi) * (0.25 + np.log(10)), 1e-4)


@pytest.mark.parametrize("inside", ["hole", "iron"])
def test_a_hole_or_an_inner_edge_at_zero(imported, inside):
    femm = Femm()
    for radius in (2, 9, 10):
        femm.circle(radius, boundary=femm.zero * (radius == 2))
    femm.label(0, 9.5, femm.air, femm.circuit("c", 1))
    femm.label(0, 5, femm.air)
    if inside == "hole":
        femm.holes.append((0, 0, 0))
    else:
        femm.label(0, 0, femm.material("Iron", 1000))
    # No field is left outside, so the current returns on the inner circle.
    assert imported(femm, "outputs.b=b_y(5, 0)")["b"] == near(-MU0 / (2 * np.pi * 5e-3), 1e-3)


def two_rods(amps, series, sigmas=(58, 58), turns=(1, 1), **settings):
    femm = Femm(**settings)
    femm.circle(2000, boundary=femm.zero)
    circuit, materials = femm.circuit("c", amps, series), {s: femm.material(f"M{s}", Sigma=s) for s in set(sigmas)}
    for x, sigma, own in zip((-50, 50), sigmas, turns, strict=True):
        femm.circle(1, x)
        femm.label(x, 0, materials[sigma], circuit, own)
    femm.label(0, 5, femm.air)
    return femm


def test_a_direct_current_divides_by_conductance(imported):
    found = imported(two_rods(4, False, (30, 10)), "outputs.b=b_y(0, 0)")
    assert found["b"] == near(MU0 * (3 - 1) / (2 * np.pi * 0.05), 2e-3)


@pytest.mark.parametrize(("series", "turns", "share"), [(True, (1, -1), 1), (True, (-1, -1), 1), (False, (1, 1), 0.5)])
def test_solid_conductors_have_their_skin_effect(imported, series, turns, share):
    found = imported(
        two_rods(3 + 4j, series, turns=turns, Frequency=3e4), "outputs.p=loss(m58)", "outputs.b=b_y(-48, 0)"
    )
    k = np.sqrt(2j * np.pi * 3e4 * MU0 * 58e6)
    resistance = (k * ive(0, k * 1e-3) / ive(1, k * 1e-3)).real / (2 * np.pi * 1e-3 * 58e6)
    assert found["p"] == near(resistance * (5 * share) ** 2 / 2, 1e-3)
    exact = MU0 * share * (3 + 4j) / (2 * np.pi) * (turns[0] / 2e-3 - turns[1] / 0.098)
    assert complex(found["b_re"], found["b_im"]) == near(exact, 4e-3)


def test_a_conductor_in_no_circuit_carries_the_return_current(imported):
    femm = coax(ring={"Sigma": 58}, Frequency=2e4)
    outside = imported(femm, "outputs.b=abs(b_y(8, 0))")["b"]
    insulated = imported(femm, "outputs.b=abs(b_y(8, 0))", "region.1.shorted=false")["b"]
    assert insulated == near(MU0 * 6 / (2 * np.pi * 8e-3), 1e-3)
    assert outside < 1e-3 * insulated  # the ring is 6.4 skin depths thick


def test_all_that_is_unsupported_is_listed_and_what_is_unused_is_not(run_import):
    femm = coax(ring={"mu": 5, "Mu_y": 7, "H_c": 1e5, "LamType": 1, "LamFill": 0.9}, PrevSoln='"a.ans"', PrevType=1)
    femm.labels[1] = (*femm.labels[1][:-1], '"x > 0 and 90 or 0"')
    femm.add("Bdry", "spare", BdryType=5)
    femm.line((0, 7), (0, 8), (0, 9), boundary=femm.add("Bdry", "slice", BdryType=4))
    femm.points.append((0, 8.5, femm.add("Point", "wire", I_re=1), 0))
    result = run_import(femm)
    for name in ("anisotropic", "on edge", "formula", "previous solution", "`slice`: periodic", "point current"):
        assert name in result.stderr
    assert (result.exit_code, "spare" in result.stderr, Path("model.toml").exists()) == (2, False, False)


def test_a_block_without_a_label_is_located(run_import):
    femm = coax()
    del femm.labels[1]
    assert "has no block label" in run_import(femm).stderr


def test_nothing_is_overwritten_unasked(run_import):
    femm, table = coax(ring={"curve": [(0, 0), (1, 100), (2, 1e4)]}), Path("out/mine_ferrite.csv")
    table.parent.mkdir()
    table.write_text("mine")
    result = run_import(femm, "--to", "out/mine.toml")
    assert (result.exit_code, table.read_text(), list(table.parent.iterdir())) == (2, "mine", [table])
    assert run_import(femm, "--to", "out/mine.toml", "--force").exit_code == 0
    assert table.read_text().startswith("B [T],H [A/m]")


TWO_WIRES = (
    50**2 * 2e-7 * (2 * (0.25 + np.log(53.93 / 2)) + 2 * np.log(53.93 / 20))
)  # 53.93: the box's conformal radius


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected", "rel"),
    [
        ("ac_fill", 2 * coax_inductance(1000), 1e-4),
        ("open_winding", 2 * coax_inductance(1), 1e-4),
        ("default_label", TWO_WIRES, 2e-3),
        ("short_bh", 0.01001, 1e-3),
        ("shorted_open", 0.009022 - 0.000205j, 2e-4),
        ("shorted_drawn", 0.009022 - 0.000205j, 2e-4),
    ],
)
def test_models_give_what_femm_solves(imported, name, expected, rel):
    assert linkage(imported(saved(name))) == near(expected, rel)


def changed(femm, **attributes):
    vars(femm).update(attributes)
    return femm


def pinned_coax():
    """The rim sets the level of A, which is not 0 at the point."""
    femm = coax()
    femm.points.append((0, 7, femm.add("Point", "pin"), 0))
    return femm


def asymptotic_around_a_conductor():
    femm = coax(ring={"Sigma": 58}, Frequency=50)
    femm.tables["Circuit"][0]["TotalAmps_re"] = 0
    femm.tables["Bdry"][0] |= {"BdryType": 2, "c0": 1 / (MU0 * 0.01)}
    return femm


@pytest.mark.parametrize(
    ("femm", "cause"),
    [
        (saved("none_label"), "label at (0, 0) has no material"),
        (coax(Format=3.0), "FEMM 3"),
        (str(coax()).replace("500.0", "0"), "depth"),
        (coax(ProblemType="axisymmetric"), "r < 0"),
        (changed(coax(), arcs=[(0, 1, 270, 1, 0)]), "arc outside"),
        (coax(ring={"Sigma": -1}), "negative conductivity"),
        (coax(ring={"LamType": 9}), "unknown type"),
        (coax(ring={"curve": [(0, 0), (1, 100), (0.9, 200)]}), "B-H points of `Ferrite`"),
        (str(coax()).replace("<CircuitType> = 1", "<CircuitType> = 2"), "neither in series"),
        (two_rods(1, False, turns=(1, 5)), "different conductors in parallel"),
        (pinned_coax(), "A = 0 at a point"),
        (asymptotic_around_a_conductor(), "`A=0`: mixed"),
    ],
    ids=lambda each: each if len(str(each)) < 50 else "",
)
def test_what_would_not_be_femms_number_is_refused_by_name(run_import, femm, cause):
    result = run_import(femm)
    assert (result.exit_code, Path("model.toml").exists()) == (2, False)
    assert cause in " ".join(result.stderr.split())


def test_sheets_too_thin_to_matter_keep_their_fill(imported):
    found = imported(coax(ring={"mu": 9, "LamFill": 0.5, "d_lam": 0.35, "Sigma": 2}, Frequency=50))
    assert linkage(found) == near(2 * coax_inductance(5), 1e-4)


def test_the_last_default_label_is_one_solid_turn_over_all_its_areas(imported):
    femm = two_rods(4, True, Frequency=1)
    femm.labels[0] = (*femm.labels[0][:8], 2)
    femm.labels[1] = (0, 9, femm.air, -1, 0, 0, 0, 1, 2)
    femm.labels.reverse()
    assert imported(femm, "outputs.b=abs(b_y(100, 0))")["b"] == near(2e-7 * 2 * (1 / 0.05 + 1 / 0.15), 2e-3)


def test_shells_that_are_not_endless_air_stay_as_drawn(imported):
    femm = magnet(Femm())
    femm.shells(15, (1, 0.999, 1))
    # With A = 0 at a radius R, a rod of radius a has B = Br / (1 + μ (R² + a²) / (R² − a²)).
    exact = 1.2 * np.sin(np.pi / 6) / (1 + 1.5 * (16.5**2 + 100) / (16.5**2 - 100))
    assert imported(femm, "outputs.b=b_y(1, 2)")["b"] == near(exact, 1e-3)


@pytest.mark.parametrize(("prefix", "boundary"), [("u", "open"), ("layer", "zero")])
def test_shells_around_an_axis_are_endless_air(imported, prefix, boundary):
    femm, radii = Femm(ProblemType="axisymmetric"), (10, 15, 15.5, 16, 16.5)
    for radius in radii:
        femm.arc((0, -radius), (0, radius), 180, femm.zero * (radius == 16.5))
    femm.line((0, -16.5), (0, 16.5))
    femm.label(1, 0, femm.material("NdFeB", H_c=-1.2 / MU0), direction=90)
    femm.label(12, 0, femm.air)
    for layer, mu in enumerate((4.374794, 0.07511796, 85.85566), 1):
        femm.label(14.75 + layer / 2, 0, femm.material(f"{prefix}{layer}", mu))
    assert imported(femm, "outputs.b=b_y(1, 2)")["b"] == near(-0.8, 1e-3)
    assert written()["model"]["boundary"] == boundary


@pytest.mark.parametrize("inside", ["conductor", "hole"])
def test_shells_around_an_induced_net_current_stay_as_drawn(run_import, inside):
    femm = Femm(Frequency=1000)
    for x, turns in ((-8, 9), (8, -9)):
        femm.circle(1, x)
        femm.label(x, 0, femm.air, femm.circuit(f"c{x}", 1), turns)
    femm.circle(1, 4, femm.zero * (inside == "hole"))
    if inside == "hole":
        femm.holes.append((4, 0, 0))
    else:
        femm.label(4, 0, femm.material("Al", Sigma=35))
    femm.label(0, 5, femm.air)
    femm.shells(15)
    run_import(femm)
    assert written()["model"]["boundary"] == "zero"


def test_a_wound_magnet_keeps_its_coercivity(imported):
    femm = magnet(Femm())
    femm.tables["Block"][-1] |= {"LamType": 3, "Mu_y": 7}
    femm.shells(15)
    assert imported(femm, "outputs.b=b_y(1, 2)")["b"] == near(0.8 / 2 * np.sin(np.pi / 6), 1e-3)


def test_edges_that_cross_or_end_on_another_are_cut_there(imported):
    femm = Femm()
    femm.circle(10)
    femm.circle(10, boundary=femm.zero)  # drawn twice
    femm.circle(1)
    femm.line((0, -1), (0, 1))
    femm.line((-2, 0.6), (2, 0.6))
    circuit, cap = femm.circuit("feed", 1), (np.arccos(0.6) - 0.48) / np.pi
    for x in (-0.2, 0.2):
        femm.label(x, 0.8, femm.air, circuit, round(500 * cap))
        femm.label(x, 0, femm.air, circuit, 500 - round(500 * cap))
    femm.label(0, 5, femm.air)
    assert linkage(imported(femm)) == near(1000**2 * 2e-7 * (0.25 + np.log(10)), 2e-4)


@pytest.mark.parametrize("amps", [2, 2j])
def test_a_thin_wire_in_a_wide_block_has_its_own_inductance(imported, amps):
    femm = Femm(Frequency=50 * bool(amps.imag))
    femm.circle(1)
    femm.circle(10, boundary=femm.zero)
    femm.label(0, 0, femm.material("Wire", LamType=3, WireD=0.02, NStrands=1, Sigma=58), femm.circuit("feed", amps))
    femm.label(0, 5, femm.air)
    # FEMM's formula is fitted to a lattice of wires, and is 0.4 % off for a lone one. Without it, 64 % is missing.
    assert linkage(imported(femm)) == near(amps * 2e-7 * (0.25 + np.log(1000)), 5e-3)


def test_a_coarse_curve_is_femms_spline(imported):
    """Through (0, 0), (1, 100) and (2, 500), the natural spline is H = 25 B + 75 B³ up to 1 T."""
    femm = coax(ring={"curve": [(1, 100), (2, 500)]})
    femm.tables["Circuit"][0]["TotalAmps_re"] = 0.2

    def b(radius):
        return np.roots([75, 0, 25, -0.6 / (2 * np.pi * radius)]).real.max()

    air = 0.2 * (coax_inductance(1) - 9 * 0.5 * 2e-7 * np.log(2))
    assert linkage(imported(femm)) == near(1.5 * quad(b, 3e-3, 6e-3)[0] + air, 3e-3)


def test_a_curve_too_sharp_for_a_spline_is_smoothed_as_in_femm(run_import):
    run_import(coax(ring={"curve": [(0, 0), (1, 100), (2, 1100)]}))
    b, h = np.loadtxt("model_ferrite.csv", delimiter=",", skiprows=1).T
    # The middle point becomes (1, 400), and the spline's last slope is then 700 + 75.
    assert np.interp([1, 2, 12], b, h) == near([400, 1100, 1100 + 7750], 1e-9)


def test_any_title_is_valid_toml(run_import):
    assert run_import(coax(Comment='"a \\ ""b"" \x1b c"')).exit_code == 0
    assert written()["title"] == 'a \\ ""b""   c'


def test_an_endless_solenoid_of_wire_on_a_filled_core(imported):
    femm, radii = Femm(ProblemType="axisymmetric"), (0, 4, 8, 10, 20)
    for y in (0, 10):
        femm.line(*((r, y) for r in radii))
    for r in radii:
        femm.line((r, 0), (r, 10))
    femm.label(2, 5, femm.material("Iron", 4, LamFill=0.5))  # FEMM's static solver makes this 2 around an axis
    femm.label(6, 5, femm.air, flags=2)
    femm.label(9, 5, femm.material("Square", LamType=6, WireD=0.5), femm.circuit("feed", 1), 20)
    field = MU0 * 20**2 / 0.01 * np.pi * 1e-6 * (2 * 4**2 + (8**2 - 4**2) + 2 * 8 * 2 / 3 + 2**2 / 6)
    wires = MU0 * (1 - 0.5) / 6 * 20 * 2 * np.pi * 9e-3
    assert linkage(imported(femm)) == near(field + wires, 1e-4)
