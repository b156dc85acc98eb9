"""Imported gmsh meshes against closed forms, and against the same device as drawn."""

import json
from pathlib import Path

import numpy as np
import pytest
from closed_forms import COAX, coax_inductance
from helpers import ROOT, first_point, near, nominal, region, shipped, solved
from msh_files import HEAD, on_mesh, write_coax

from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

QUADS = {"RecombineAll": 1}
SAVINGS = [
    *({"MshFileVersion": version, "Binary": binary} for version in (2.2, 4.1) for binary in (0, 1)),
    {"SaveAll": 1},
    {"SaveParametric": 1},
    {"SaveParametric": 1, "Binary": 1},
    QUADS,
    QUADS | {"SecondOrderIncomplete": 1, "MshFileVersion": 2.2},
]


@pytest.mark.parametrize("options", SAVINGS, ids=str)
def test_every_way_of_saving_gives_the_closed_form(tmp_path, options):
    found = nominal(on_mesh(write_coax(tmp_path / "coax.msh", **options)))
    assert found["l"] == near(coax_inductance(), 3e-4)
    assert found["b"] == near(MU0 * 6 / (2 * np.pi * 8e-3), 1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"MshFileVersion": 2.2}, QUADS], ids=str)
def test_first_order_without_groups_goes_by_entity(tmp_path, options):
    path = write_coax(tmp_path / "coax.msh", False, ElementOrder=1, MeshSizeFromCurvature=120, **options)
    assert nominal(on_mesh(path, 3, 1), "mesh.order=1")["l"] == near(coax_inductance(), 1e-3)


def test_refining_keeps_the_curves_and_verify_sees_the_error(tmp_path):
    text = on_mesh(write_coax(tmp_path / "coax.msh"))
    coarse = solved(text, nominal=True, verify=True)["points"][0]["outputs"]["l"]
    error = abs(coarse["nominal"] - coax_inductance())
    assert abs(nominal(text, "mesh.refine=2")["l"] - coax_inductance()) < error / 4
    assert 1 / 3 < coarse["mesh_error"] / error < 3


@pytest.mark.parametrize(
    "place",
    [
        "group = 'rim'",
        "segment = [10, 0, -10, 0, 180]\ncondition = 'zero'\n[[boundary]]\nsegment = [-10, 0, 10, 0, 180]",
    ],
)
def test_a_boundary_by_its_group_or_its_place(tmp_path, place):
    path = write_coax(tmp_path / "coax.msh", MeshSizeFromCurvature=0, MeshSizeMax=2 * np.pi * 10 / 119.5)
    text = on_mesh(path) + f"[[boundary]]\n{place}\ncondition = 'zero'\n"
    assert nominal(text, "model.boundary=natural")["l"] == near(coax_inductance(), 1e-4)


def test_several_named_groups_that_no_region_takes_are_refused(tmp_path):
    text = on_mesh(write_coax(tmp_path / "coax.msh")).replace(region("ring", "group = 'Ring é'", "ferrite"), "")
    with pytest.raises(InputError, match="no region takes the mesh's groups `Ring é`, `air`"):
        nominal(text)
    assert nominal(text, "region.sheath.group=['air', 'Ring é']")["l"] == near(coax_inductance(mu=1), 3e-4)


def test_our_own_mesh_comes_back_with_the_same_answer(isfem):
    isfem("mesh", COAX, "--no-plots")
    text = on_mesh(Path("results/case/mesh.msh").resolve(), "'ring'", "'wire'")
    assert nominal(text, "region.sheath.group=['sheath', 'bore']")["l"] == near(nominal(COAX)["l"], 1e-10)


def test_a_shifted_part_matches_ngsolve_on_fresh_meshes():
    lift = first_point(shipped("own_mesh"))["outputs"]["lift"]
    assert (lift["mean"], lift["std"]) == near((41.5035, 2.57996), 1e-3)


@pytest.mark.slow
def test_a_fixed_shift_or_turn_matches_the_drawn_device():
    for move in ("shift=[1, -0.5]", "rotate=[0.5, 0, 0]"):
        settings = f"region.plate.{move}", "outputs.b=b_y(40, 10)", "model.boundary=zero"
        drawn = nominal(shipped("maglev"), "set_gap=2", *settings)
        moved = nominal(shipped("own_mesh"), "mesh.refine=2", *settings)
        assert (moved["lift"], moved["b"]) == near((drawn["lift"], drawn["b"]), 1e-3)


def test_a_shift_past_the_gap_is_refused(isfem):
    text = shipped("own_mesh").replace("../meshes", str(ROOT / "meshes"))
    result = isfem("solve", text, "--nominal", "--set", "region.plate.shift=[0, 3]")
    assert (result.exit_code, "would fold" in result.stderr) == (3, True)


def test_a_mesh_coarser_than_the_skin_is_refined(tmp_path):
    eddy = "model.physics=eddy-current", "model.frequency=1e6", "materials.ferrite.conductivity=1e6"
    text = on_mesh(write_coax(tmp_path / "coax.msh"))
    imported = nominal(text, *eddy, "region.sheath.group=air", "region.wire.group=10")
    drawn = nominal(COAX, *eddy)
    assert [imported["l_re"], imported["l_im"]] == near([drawn["l_re"], drawn["l_im"]], 3e-3)


def small_mesh(points, elements):
    nodes = "".join(f"{n} {point}\n" for n, point in enumerate(points, 1))
    cells = "".join(f"{n} {kind} 2 1 1 {corners}\n" for n, (kind, corners) in enumerate(elements, 1))
    return f"{HEAD}$Nodes\n{len(points)}\n{nodes}$EndNodes\n$Elements\n{len(elements)}\n{cells}$EndElements\n"


SQUARE = ["0 0 0", "2 0 0", "2 2 0", "0 2 0", "1 1 0"]
BAD_MESHES = {
    "3D mesh": small_mesh(["0 0 0", "1 0 0", "0 1 0", "0 0 1"], [(4, "1 2 3 4")]),
    "3D mesh,": small_mesh(["0 0 0", "1 0 0", "0 1 1"], [(2, "1 2 3")]),
    "not a gmsh mesh": 'SystemCall "touch ran";\n',
    "format 4;": "$MeshFormat\n4 0 8\n",
    "cut short": small_mesh(SQUARE, [(2, "1 2 3")])[:-20],
    "damaged": small_mesh(SQUARE, [(2, "1 2 9")]),
    "no triangles": small_mesh(SQUARE, [(1, "1 2")]),
    "flat or folded": small_mesh(SQUARE, [(2, "1 5 3")]),
    "overlap": small_mesh(SQUARE, [(2, "1 2 3"), (2, "1 2 4")]),
    "not joined": small_mesh(SQUARE, [(2, "1 2 5"), (2, "3 4 5")]),
    "crack": small_mesh([*SQUARE, "3 3 0"], [(2, "1 2 3"), (2, "1 5 4"), (2, "5 3 4"), (2, "3 6 4"), (2, "2 6 3")]),
}


@pytest.mark.parametrize("cause", BAD_MESHES)
def test_a_bad_mesh_is_refused_and_never_run(isfem, cause):
    Path("bad.msh").write_text(BAD_MESHES[cause])
    result = isfem("solve", on_mesh("bad.msh"))
    assert (result.exit_code, cause.rstrip(";") in result.stderr, "key `mesh.file`" in result.stderr) == (2, True, True)
    assert not Path("ran").exists()


def test_an_options_file_beside_the_mesh_is_never_run_and_the_digest_covers_the_mesh(isfem, tmp_path):
    Path("coax.msh.opt").write_text(f'SystemCall "touch {tmp_path / "ran"}";\n')
    digests = set()
    for binary in (0, 1):
        write_coax(tmp_path / "coax.msh", Binary=binary)
        digests.add(json.loads(isfem("solve", on_mesh("coax.msh"), "--json", "--no-plots").stdout)["case_sha256"])
    assert (len(digests), Path("ran").exists()) == (2, False)


def test_a_wrong_group_and_surfaces_that_were_not_cut_are_named(isfem, tmp_path):
    assert "did you mean `wire`?" in isfem("check", on_mesh(write_coax(tmp_path / "a.msh"), wire="'wires'")).stderr
    assert "BooleanFragments" in isfem("check", on_mesh(write_coax(tmp_path / "a.msh", joined=False))).stderr
