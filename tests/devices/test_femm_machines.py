"""FEMM's periodic edges, Kelvin discs, air-gap elements and magnets, against closed forms and the whole machine."""

import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from femm_files import Femm, coax
from helpers import near
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from isfem_cli.constants import MU0


def written():
    return tomllib.loads(Path("model.toml").read_text())


def polar(radius, degrees, centre=0j):
    place = centre + radius * np.exp(1j * np.radians(degrees))
    return round(place.real, 13), round(place.imag, 13)


def with_kelvin_disc(femm, material):
    """Around a circle of radius 10."""
    for name, (start, end) in {"upper": (10, -10), "lower": (-10, 10)}.items():
        boundary = femm.add("Bdry", name, BdryType=4)
        for x in (0, 25):
            femm.arc((x + start, 0), (x + end, 0), 180, boundary)
    femm.points.append((25, 0, femm.add("Point", "infinity"), 0))
    femm.label(25, 3, material, direction=180)
    femm.label(0, 9.5, femm.air)
    return femm


def rod(femm, formula="", **material):
    femm.circle(4)
    femm.label(0, 1, femm.material("Magnet", **(material or {"H_c": 1e6})), formula=formula and f'"{formula}"')
    return femm


def test_a_kelvin_disc_of_air_becomes_open_air(imported):
    femm = Femm()
    assert imported(with_kelvin_disc(rod(femm), femm.air), "outputs.b=b_x(6, 0)")["b"] == near(
        MU0 * 0.5e6 * 16 / 36, 1e-3
    )
    assert written()["model"]["boundary"] == "open"


def test_a_net_current_in_a_kelvin_disc_has_a_field_but_no_linkage(imported):
    femm = Femm()
    femm.circle(1)
    femm.label(0, 0, femm.air, femm.circuit("wire", 5))
    found = imported(with_kelvin_disc(femm, femm.air), "outputs.b=b_y(6, 0)")
    assert (found["b"], "wire_linkage" in found) == (near(2e-7 * 5 / 6e-3, 1e-3), False)


def test_an_external_region_around_an_axis_becomes_open_air(imported):
    femm = Femm(ProblemType="axisymmetric", extZo=25, extRo=10, extRi=10)
    rim = femm.add("Bdry", "rim", BdryType=4)
    for z, radius, boundary in ((0, 4, 0), (0, 10, rim), (25, 10, rim)):
        femm.arc((0, z - radius), (0, z + radius), 180, boundary)
    femm.line((0, -10), (0, -4), (0, 4), (0, 10))
    femm.line((0, 15), (0, 35))
    femm.label(1, 0, femm.material("Magnet", H_c=1e6), direction=90)
    femm.label(6, 0, femm.air)
    femm.label(1, 25, femm.air, flags=1)
    assert imported(femm, "outputs.b=b_y(0, 8)")["b"] == near(MU0 * 1e6 * 2 / 3 / 8, 1e-3)


@pytest.mark.parametrize(("angles", "side"), [({"innerangle": 30}, "inner"), ({"outerangle": -30}, "outer")])
def test_a_magnet_turns_in_the_field_of_a_magnetised_kelvin_disc(imported, angles, side):
    """The disc's remanence of 2 T makes a uniform field of 1 T, whose torque is m × B."""
    femm = rod(Femm())
    gap = femm.add("Bdry", "gap", BdryType=6, **angles)
    femm.circle(7, boundary=gap)
    femm.circle(7.5, boundary=gap)
    femm.holes.append((0, 7.2, 0))
    femm.label(0, 6, femm.air)
    found = imported(with_kelvin_disc(femm, femm.material("Outside", H_c=2 / MU0)))
    assert written()["rotor"].get("side", "inner") == side
    assert found["shaft_torque"] == near(1e6 * np.pi * 16e-6 * 0.5 * (1 if side == "inner" else -1), 1e-3)


def machine(poles, angle, offset=0, centre=0j):
    """Of four poles, or a sector of it, whose rotor may be drawn ahead. One pole in a ring has one coil side."""
    femm, whole = Femm(), poles == 4
    kind = 5 if poles == 1 else 4
    gap, iron = femm.add("Bdry", "gap", BdryType=kind + 2, innerangle=angle - offset), femm.material("Iron", 300)
    magnet, phase = femm.material("Magnet", 1.05, H_c=9e5), femm.circuit("phase", 20)

    def at(radius, degrees):
        return polar(radius, (degrees + offset * (radius < 15)) % 360, centre)

    def arcs(radius, stops, boundary=0):
        for start, end in pairwise(stops):
            femm.arc(at(radius, start), at(radius, end), end - start, boundary)

    for start in range(0, 90 * poles, 90):
        for radius, boundary in ((14, gap), (16, gap), (26, femm.zero)):
            arcs(radius, [start, start + 90], boundary)
        for (base, top), (first, last) in {(10, 13): (10, 70), (17, 21): (30, 55)}.items():
            arcs(base, np.add(start, [0, first, last, 90]).tolist())
            arcs(top, [start + first, start + last])
            for each in (first, last):
                femm.line(at(base, start + each), at(top, start + each))
        radial = f"atan2(y - {centre.imag}, x - {centre.real}) * 180 / PI" if centre else "theta"
        femm.label(*at(12, start + 40), magnet, formula=f'"{radial} + {2 * start}"')
        femm.label(*at(19, start + 40), femm.air, phase, 10 * (-1) ** (start // 90))
    for radius, material in ((5, iron), (13.5, femm.air), (16.5, femm.air), (24, iron)):
        femm.label(*at(radius, 20), material)
    if whole:
        femm.holes.append((*at(15, 20), 0))
    for radii in [(0, 10), (10, 14), (16, 17), (17, 26)] * (not whole):
        boundary = femm.add("Bdry", f"side {radii}", BdryType=kind)
        femm.line(*(at(each, 0) for each in radii), boundary=boundary)
        femm.line(*(at(each, 90 * poles) for each in reversed(radii)), boundary=boundary)
    femm.points.append((*at(0, 0), femm.add("Point", "centre"), 0))
    return femm


@pytest.mark.slow
def test_sectors_with_air_gap_elements_match_the_whole_machine(imported):
    whole = imported(machine(4, 110))
    assert abs(whole["shaft_torque"]) > 1
    for poles, options in ((1, {}), (2, {"offset": 25}), (1, {"offset": -100, "centre": 40 + 7j})):
        found = imported(machine(poles, 110, **options))
        assert {name: value * 4 / poles for name, value in found.items()} == near(whole, 3e-3)
        assert written()["rotor"] == {"radius": 15, "angle": 110}
        assert len(written()["boundary"]) == 1
        assert [each.get("magnetization") for each in written()["region"]].count("radial") == poles


def test_a_point_sets_the_level_of_a_floating_potential(imported):
    """The current comes back in the outer ring, and the point lies on the rim."""
    femm = coax()
    femm.tables["Bdry"][0]["BdryType"] = 2
    femm.labels[-1] = (0, 8, femm.air, -1, femm.circuit("back", -6), 0, 0, 1, 0)
    femm.points.append((0, 10, femm.add("Point", "pin"), 0))
    on_rim = imported(femm)
    femm.tables["Bdry"][0]["BdryType"] = 0
    assert on_rim == near(imported(femm), 1e-3)


def test_a_magnet_s_curve_is_moved_by_its_coercivity(imported):
    points = [(0, 0), (0.3, 4e4), (0.6, 1.2e5), (0.9, 2.4e5), (1.2, 4e5)]
    femm, spline = Femm(), CubicSpline(*np.transpose(points), bc_type="natural")
    found = imported(with_kelvin_disc(rod(femm, curve=points, H_c=4e5), femm.air), "outputs.b=b_x(0, 0)")
    assert found["b"] == near(brentq(lambda b: spline(b) - 4e5 + b / MU0, 0, 1.2), 1e-3)


@pytest.mark.parametrize(("unit", "formula"), [("millimeters", "2*theta"), ("mils", "2 * deg(atan(y / x))")])
def test_a_direction_by_formula_makes_a_halbach_ring(imported, unit, formula):
    femm = rod(Femm(LengthUnits=unit), formula)
    femm.circle(0.5)
    femm.label(0, 0, femm.air)
    assert imported(with_kelvin_disc(femm, femm.air), "outputs.b=b_x(0, 0)")["b"] == near(MU0 * 1e6 * np.log(8), 1e-3)


def test_an_air_gap_element_on_one_circle_is_refused(run_import):
    femm = coax()
    femm.circle(8.5, boundary=femm.add("Bdry", "gap", BdryType=6))
    result = run_import(femm)
    assert (result.exit_code, "`gap` bounds no band" in result.stderr) == (2, True)
