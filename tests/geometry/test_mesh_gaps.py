"""A surface that gmsh did not save is refused, and a hole that is meant is not."""

import numpy as np
import pytest
from helpers import model, near, nominal, outputs, region

from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.geometry.gmsh_session import gmsh_session
from isfem_cli.geometry.msh import read_msh

FORMATS = [2.2, 4.1]


def write_pipe(path, version, degrees=360, cut=False, grouped=True, named=()):
    """Rings from 1 to 2 mm and from 2 to 3 mm, whose bore is in no group. `named` are the radii of a physical curve."""
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        discs = [(2, occ.addDisk(0, 0, 0, r, r)) for r in (1, 2, 3)]
        if degrees < 360:
            box = [(2, occ.addRectangle(0, 0 if degrees == 90 else -4, 0, 4, 8))]
            discs = [occ.intersect([disc], box, removeTool=disc == discs[-1])[0][0] for disc in discs]
        occ.fragment(discs[:1], discs[1:])
        bore, *rings = sorted(occ.getEntities(2), key=lambda surface: occ.getMass(*surface))
        if cut:
            occ.remove([bore])
        occ.synchronize()
        for number, (_, tag) in enumerate(rings if grouped else [], 2):
            gmsh.model.addPhysicalGroup(2, [tag], number)
        if named:
            radii = {tag: round(occ.getMass(1, tag) / np.radians(degrees), 6) for _, tag in occ.getEntities(1)}
            gmsh.model.addPhysicalGroup(1, [tag for tag in radii if radii[tag] in named], 9, "edge")
        for option, value in {"MeshSizeMax": 2 * np.pi / 23.8, "ElementOrder": 2, "MshFileVersion": version}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    return (
        model(extra="depth = 1000")
        + f"[mesh]\nfile = '{path}'\n"
        + region("air", "group = 3")
        + region("pipe", "group = 2")
        + "[coils]\nfeed = { turns = 1, current = 1, go = ['pipe'] }\n"
        + outputs(l="inductance(feed)")
    )


@pytest.mark.parametrize("version", FORMATS)
@pytest.mark.parametrize(("degrees", "named"), [(360, ()), (180, ()), (90, ()), (360, (3,)), (360, (1, 2))])
def test_a_forgotten_surface_is_refused(tmp_path, version, degrees, named):
    with pytest.raises(InputError, match=r"gap at .* no physical group") as caught:
        nominal(write_pipe(tmp_path / "pipe.msh", version, degrees, named=named))
    assert caught.value.key == "mesh.file"


def test_a_surface_left_over_from_drawing_is_no_gap(tmp_path):
    with gmsh_session() as gmsh:
        loop = gmsh.model.occ.addCurveLoop([gmsh.model.occ.addCircle(0, 0, 0, 1)])
        surfaces = [gmsh.model.occ.addPlaneSurface([loop]) for _ in range(2)]
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, surfaces[:1])
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "disc.msh"))
    assert read_msh((tmp_path / "disc.msh").read_bytes()).around_unsaved.size == 0


def arcs(radius, condition):
    halves = (f"{x}, 0, {-x}, 0, 180" for x in (radius, -radius))
    return "".join(f"[[boundary]]\nsegment = [{half}]\ncondition = '{condition}'\n" for half in halves)


MEANT = [
    *((version, {"named": (1,)}, "") for version in FORMATS),
    (2.2, {}, arcs(1, "natural")),
    (2.2, {"cut": True, "grouped": False}, ""),
    (4.1, {"cut": True}, ""),
]


@pytest.mark.parametrize(("version", "options", "bore"), MEANT, ids=range(len(MEANT)))
def test_a_hole_that_is_meant_gives_the_closed_form(tmp_path, version, options, bore):
    text = write_pipe(tmp_path / "pipe.msh", version, **options) + bore + arcs(3, "zero")
    # No field enters the bore. The share (r² − 1) / 3 of the current lies within r, and L = μ0 / 2π ∫ share² dr / r.
    exact = MU0 / (2 * np.pi) * ((15 / 4 - 3 + np.log(2)) / 9 + np.log(1.5))
    assert nominal(text, "model.boundary=natural")["l"] == near(exact, 1e-4)
