"""The stored fields, expansions and meshes hold what was solved."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from closed_forms import SOLENOID, random_coax
from helpers import near, normals, outputs, shipped
from numpy.polynomial import hermite_e

from isfem_cli.constants import MU0
from isfem_cli.geometry.gmsh_session import gmsh_session
from isfem_cli.output.pictures.archive import read_sketches

RESULTS = Path("results/case")


def written():
    return {file.name: file.read_bytes() for file in RESULTS.iterdir()}


def test_the_stored_fields_match_the_closed_form(isfem):
    isfem("solve", random_coax(amps="distribution = 'normal', mean = 2, std = 0.2"), "--no-plots")
    fields = meshio.vtu.read(RESULTS / "solve_fields.vtu")
    assert fields.field_data["format"].tolist() == [1]
    radius = np.linalg.norm(fields.points, axis=1)
    outside = radius > 6e-3
    exact = MU0 * 6 / (2 * np.pi) * np.log(0.01 / radius[outside])
    for name, share in {"A_mean": 1, "A_std": 0.1, "A_1 amps": 0.1, "A_2 amps^2": 0}.items():
        assert fields.point_data[name][outside] == pytest.approx(share * exact, abs=1e-4 * exact.max())
    centres = np.linalg.norm(fields.points[fields.cells[0].data].mean(axis=1), axis=1)
    exact = MU0 * 6 / (2 * np.pi * centres[centres > 6e-3])
    assert fields.cell_data["B_abs_mean"][0][centres > 6e-3] == near(exact, 5e-3)
    assert fields.cell_data["B_abs_std"][0][centres > 6e-3] == near(0.1 * exact, 5e-3)


def test_the_modes_that_a_large_file_leaves_out_are_kept_in_factored_form(isfem, monkeypatch):
    text = random_coax(mu="distribution = 'lognormal', mean = 5, cov = 0.2")
    isfem("solve", text, "--no-plots")
    whole = meshio.vtu.read(RESULTS / "solve_fields.vtu")
    monkeypatch.setattr("isfem_cli.output.mesh_files._MOST_VALUES", 2 * len(whole.points))
    monkeypatch.setattr("isfem_cli.output.mesh_files._BLOCK", 1)
    isfem("solve", text, "--no-plots")
    assert len(meshio.vtu.read(RESULTS / "solve_fields.vtu").point_data) == 4  # with the mean and the std
    with np.load(RESULTS / "solve_modes.npz") as stored:
        labels, modes = stored["labels"], stored["coefficients"] @ stored["vectors"]
    expected = np.array([whole.point_data[f"A_{term} {label}"] for term, label in enumerate(labels)])
    assert len(labels) > 2
    assert np.abs(modes - expected).max() < 1e-6 * np.abs(expected).max()


def test_the_stored_potential_around_an_axis_matches_the_closed_form(isfem):
    law = "[random]\nx = { distribution = 'lognormal', mean = 50, cov = 0.1 }\n"
    isfem("solve", SOLENOID + law + outputs(b="b_y(0, 5)"), "--set=mu=x", "--no-plots")
    fields = meshio.vtu.read(RESULTS / "solve_fields.vtu")
    radius = fields.points[:, 0]
    bore = (radius > 0) & (radius < 8e-3)
    exact = MU0 * 5000 / 2 * (radius[bore] + 49 * np.minimum(radius[bore], 4e-3) ** 2 / radius[bore])
    assert fields.point_data["A_mean"][bore] == near(exact, 1e-4)


def test_the_stored_expansion_reproduces_its_output(isfem):
    isfem("solve", normals(2) + outputs(y="x1 * x2^2 + 3"), "--no-plots")
    with np.load(RESULTS / "solve_expansions.npz") as stored:
        entry = json.loads(str(stored["index"]))["points"][0]["outputs"]["y"]
        degrees, coefficients, version = stored[entry["degrees"]], stored[entry["coefficients"]], stored["format"]
    psi = hermite_e.hermevander([0.7, -2], 5) / np.sqrt([1, 1, 2, 6, 24, 120])
    assert (version, entry["variables"]) == (2, ["x1", "x2"])
    assert coefficients @ (psi[0, degrees[:, 0]] * psi[1, degrees[:, 1]]) == near(5.8, 1e-12)


@pytest.mark.slow
def test_gmsh_opens_the_mesh(isfem):
    result = isfem("mesh", shipped("maglev"), "--set", "set_gap=2", "--json")
    sizes = json.loads(result.stdout)["points"][0]["mesh"]
    with gmsh_session() as gmsh:
        gmsh.open(str(RESULTS / "mesh.msh"))
        assert len(gmsh.model.mesh.getNodes()[0]) == sizes["nodes"]
        assert gmsh.model.getPhysicalName(2, 3) == "plate"
    assert sizes["smallest_angle"] > 5  # the steps into a corner make slender triangles
    assert "mesh.png" in written()


@pytest.mark.slow
def test_the_pictured_field_is_the_stored_one_on_a_moving_mesh(isfem, monkeypatch):
    monkeypatch.setattr("isfem_cli.output.albums.draw", lambda page, path: path.touch())
    isfem("solve", shipped("maglev", ("drop = ", "# "), ("[failure]", "")), "--set=set_gap=2", "--jobs=1")
    stored = meshio.vtu.read(RESULTS / "solve_fields.vtu")
    centres = 1e3 * stored.points[stored.cells[0].data].mean(axis=1)
    x, y, _, shaded = read_sketches(RESULTS / "solve_sketches.zip")["_flux", ""].calls[0][0][1]

    def mid_plate(x, y):  # where the field is nearly uniform
        return (np.abs(x) < 8) & (np.abs(y + 7) < 4)

    assert shaded[mid_plate(x, y)] == near(stored.cell_data["B_abs_mean"][0][mid_plate(*centres.T[:2])].mean(), 0.01)
