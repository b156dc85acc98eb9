"""Endless air around imported meshes, against free space and against the same device as drawn."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import case_of, first_point, model, near, nominal, outputs, region

from isfem_cli.case.point import SweepPoint
from isfem_cli.constants import MU0
from isfem_cli.errors import InputError
from isfem_cli.geometry.gmsh_session import gmsh_session
from isfem_cli.models.plans import FieldPlans
from isfem_cli.running.run import Run


def rectangle(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def write(path, box, parts, holes=(), curves=None, size=0.7, rim_nodes=0, **options):
    """The [mesh] table. A shape is a list of corners, or (x, y, radius); `curves` pick theirs by the centre."""
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ

        def surface(shape):
            if isinstance(shape, tuple):
                return 2, occ.addDisk(*shape[:2], 0, shape[2], shape[2])
            points = [occ.addPoint(x, y, 0) for x, y in shape]
            lines = [occ.addLine(a, b) for a, b in zip(points, [*points[1:], points[0]], strict=True)]
            return 2, occ.addPlaneSurface([occ.addCurveLoop(lines)])

        whole = occ.cut([surface(box)], [surface(each) for each in holes])[0] if holes else [surface(box)]
        pieces = occ.fragment(whole, [surface(each) for each in parts.values()])[1]
        occ.synchronize()
        air = set(pieces[0]).difference(*pieces[1:])
        for name, own in zip(["box", *parts], [air, *pieces[1:]], strict=True):
            gmsh.model.addPhysicalGroup(2, [tag for _, tag in own], name=name)
        for name, picks in (curves or {}).items():
            tags = [tag for _, tag in occ.getEntities(1) if picks(*np.round(occ.getCenterOfMass(1, tag)[:2], 6))]
            gmsh.model.addPhysicalGroup(1, tags, name=name)
        if rim_nodes:
            longest = max((tag for _, tag in occ.getEntities(1)), key=lambda tag: occ.getMass(1, tag))
            gmsh.model.mesh.setTransfiniteCurve(longest, rim_nodes)
        for option, value in {"MeshSizeMax": size, "MeshSizeFromCurvature": 16, "ElementOrder": 2, **options}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    return f"[mesh]\nfile = '{path}'\n"


def plan_of(text, *settings):
    point = SweepPoint.of(case_of(text, *settings), {})
    return FieldPlans(point, Run()).planned([point], {})[()].plan


def boundary(place, condition):
    key = f"group = '{place}'" if isinstance(place, str) else f"segment = {place}"
    return f"[[boundary]]\n{key}\ncondition = '{condition}'\n"


def wires(mesh, extra=""):
    text = model(extra="depth = 1000") + mesh + region("box", "") + region("go", "group = 'go'")
    text += region("back", "group = 'back'", extra=extra)
    return text + "[coils]\nc = { current = 1, go = 'go', return = 'back' }\n" + outputs(l="inductance(c)")


def pair_inductance(distance=6):
    return MU0 / np.pi * (0.25 + np.log(distance))


PAIR = {"go": (-3, 0, 1), "back": (3, 0, 1)}
SLOTTED = [(-5, -2), (5, -2), (5, 2), (1, 2), (1, -1), (-1, -1), (-1, 2), (-5, 2)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("box", "options"),
    [
        (rectangle(-5, -2, 5, 2), {}),
        (rectangle(-5, -2, 5, 2), {"RecombineAll": 1, "MshFileVersion": 2.2}),
        ((0, 0, 5), {}),
        ((0, 0, 5), {"rim_nodes": 3000, "MeshSizeExtendFromBoundary": 0}),
        (SLOTTED, {}),
    ],
    ids=range(5),
)
def test_a_wire_pair_in_a_tight_mesh_has_its_inductance_in_free_space(tmp_path, box, options):
    text = wires(write(tmp_path / "a.msh", box, PAIR, **options))
    assert nominal(text)["l"] == near(pair_inductance(), 1e-3)
    assert "the air around `box` is endless" in plan_of(text).assumptions


def test_open_is_the_same_air_and_zero_is_still_a_wall(tmp_path):
    text = wires(write(tmp_path / "a.msh", (0, 0, 5), PAIR))
    assert nominal(text, "model.boundary=open")["l"] == near(nominal(text)["l"], 1e-10)
    # Each wire has an image at 25 / 3 from the centre.
    assert nominal(text, "model.boundary=zero")["l"] == near(pair_inductance(6 * 16 / 34), 1e-3)


def test_a_probe_may_lie_in_the_added_air(tmp_path):
    found = nominal(
        wires(write(tmp_path / "a.msh", rectangle(-5, -2, 5, 2), PAIR)), "outputs.b=b_y(0, 4)", "mesh.refine=2"
    )
    assert found["b"] == near(MU0 / np.pi * 3e-3 / 25e-6, 5e-3)


def test_a_part_moves_in_endless_air(tmp_path):
    mesh = write(tmp_path / "a.msh", rectangle(-6, -3, 6, 3), PAIR)
    assert nominal(wires(mesh, "rotate = [10, -3, 0]"))["l"] == near(pair_inductance(), 1e-3)
    text = (
        wires(mesh, "shift = ['0.3 + x', 0]")
        + "[random]\nx = { distribution = 'uniform', lower = -0.4, upper = 0.4 }\n"
    )
    found, exact = first_point(text)["outputs"]["l"], pair_inductance(6.3 + np.linspace(-0.4, 0.4, 4001))
    assert (found["mean"], found["std"]) == near((exact.mean(), exact.std()), 2e-3)


def loop(mesh, shapes=("", "group = 'turn'")):
    text = model("axisymmetric") + mesh + region("box", shapes[0]) + region("turn", shapes[1])
    return text + "[coils]\nc = { current = 1, go = 'turn' }\n" + outputs(l="inductance(c)")


@pytest.mark.parametrize("box", [rectangle(0, -3, 13, 3), rectangle(7, -3, 13, 3), (10, 0, 3), (6, 0, 6)], ids=range(4))
def test_a_loop_has_its_inductance_in_free_space_whether_or_not_the_mesh_meets_the_axis(tmp_path, box):
    rim_nodes = 41 * (box == (6, 0, 6))  # one of them on the axis
    text = loop(write(tmp_path / "a.msh", box, {"turn": (10, 0, 0.5)}, rim_nodes=rim_nodes))
    # Rayleigh and Niven's formula for a round wire.
    exact = MU0 * 0.01 * ((1 + 0.05**2 / 8) * np.log(160) + 0.05**2 / 24 - 1.75)
    assert nominal(text)["l"] == near(exact, 1e-3)


MAGNETS = "[materials]\nhard = { remanence = 1.2 }\nsteel = { mu_r = 100 }\n"


def bar(mesh, shapes=("", "group = 'bar'"), symmetry="planar"):
    text = model(symmetry) + mesh + MAGNETS + region("box", shapes[0])
    return text + region("bar", shapes[1], "hard", "magnetization_angle = 90") + outputs(b="b_y(7, 0)")


BESIDE_BAR = 1.2 / np.pi * (np.arctan(3 / 11) - np.arctan(3 / 3))  # of the current sheets on the flanks
QUARTER = rectangle(0, 0, 9, 6), {"bar": rectangle(0, 0, 4, 3)}
CURVES = {"bottom": lambda x, y: y == 0, "rest": lambda x, y: x in (0, 9) or y == 6}


@pytest.mark.parametrize(
    ("named", "setting"),
    [
        (boundary("bottom", "natural"), []),
        (boundary([0, 0, 9, 0], "natural"), []),
        (boundary([0, 0, 4, 0], "natural") + boundary([0, 0, 0, 6], "zero"), ["model.boundary=open"]),
    ],
    ids=range(3),
)
def test_symmetry_planes_run_on_through_the_air(tmp_path, named, setting):
    text = bar(write(tmp_path / "a.msh", *QUARTER, curves=CURVES, size=0.3)) + named
    assert nominal(text, *setting)["b"] == near(BESIDE_BAR, 2e-3)


def test_a_slanted_plane_with_rounded_coordinates_is_one_mirror(tmp_path):
    def turned(corners):
        return [((z := (x + 1j * y) * np.exp(0.4j)).real, z.imag) for x, y in corners]

    box, part = turned(rectangle(0, -6, 9, 6)), turned(rectangle(0, -3, 4, 3))
    text = bar(write(path := tmp_path / "a.msh", box, {"bar": part}, size=0.3))
    path.write_text(re.sub(r"\d\.\d{9,}(?![\de])", lambda found: f"{float(found[0]):.8f}", path.read_text()))
    probe = turned([(7, 0)])[0]
    settings = f"region.bar.magnetization_angle={90 + np.degrees(0.4)}", f"outputs.b=b_y({probe[0]}, {probe[1]})"
    assert nominal(text, *settings)["b"] == near(BESIDE_BAR * np.cos(0.4), 2e-3)
    assert " ".join(plan_of(text).assumptions).count("mirror plane") == 1


SQUARE, HALF = rectangle(-9, -9, 9, 9), rectangle(0, -9, 9, 9)
BAR, NOTCHED = rectangle(-4, -3, 4, 3), [(-9, -9), (9, -9), (9, 3), (0, 3), (0, 9), (-9, 9)]


@pytest.mark.parametrize(
    ("box", "part", "symmetry", "named", "settings"),
    [
        (SQUARE, BAR, "planar", "", ["region.box.material=steel"]),
        (SQUARE, BAR, "planar", "[coils]\nc = { current = 1000, go = 'bar' }\n", []),
        (
            SQUARE,
            BAR,
            "planar",
            boundary([-9, -9, 9, -9], "zero") + "[coils]\nc = { current = 1000, go = 'bar' }\n",
            [],
        ),
        (SQUARE, rectangle(-4, -9, 4, 3), "planar", boundary([4, -9, 9, -9], "natural"), []),
        (SQUARE, rectangle(-9, -9, 4, 3), "planar", "", []),
        (SQUARE, rectangle(-9, -3, 9, -2), "planar", "", ["region.bar.magnetization_angle=0"]),
        (NOTCHED, rectangle(1, -3, 4, 3), "planar", "", []),
        (HALF, rectangle(0, -3, 4, 3), "planar", "", []),
        (HALF, rectangle(0, -9, 4, 3), "axisymmetric", "", []),
        (HALF, rectangle(0, 5, 9, 8), "axisymmetric", "", []),
        (rectangle(1, -9, 9, 9), rectangle(2, -9, 4, 3), "axisymmetric", boundary([1, 9, 9, 9], "natural"), []),
    ],
    ids=range(11),
)
@pytest.mark.slow
def test_the_rules_are_those_of_the_drawn_device(tmp_path, box, part, symmetry, named, settings):
    imported = bar(write(tmp_path / "a.msh", box, {"bar": part}, size=0.4), symmetry=symmetry) + named
    drawn = bar("", [f"polygon = {np.array(each).tolist()}" for each in (box, part)], symmetry) + named
    said = plan_of(imported, "region.box.group=box", *settings).assumptions
    assert sorted(said) == sorted(plan_of(drawn, *settings).assumptions)
    assert nominal(imported, *settings)["b"] == near(nominal(drawn, *settings)["b"], 5e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_the_chords_of_a_curve_are_no_planes(tmp_path, order):
    mesh = write(tmp_path / "a.msh", (0, 0, 9), {"bar": (0, 0, 3)}, rim_nodes=25, ElementOrder=order, size=2)
    reached = "region.box.group=bar", "region.bar.group=box"
    assert plan_of(bar(mesh), *reached).assumptions == ["the air around `box` is endless"]
    named = bar(mesh) + boundary([9, 0, -9, 0, 180], "natural")
    assert "no symmetry plane" in plan_of(named).assumptions[-1]
    with pytest.raises(InputError, match="a boundary is a symmetry plane, which this is not") as caught:
        plan_of(named, "model.boundary=open")
    assert caught.value.key == "boundary.0"


def test_an_outline_that_one_group_names_whole_gets_no_air(tmp_path):
    text = bar(write(tmp_path / "a.msh", *QUARTER, curves=CURVES)) + boundary("bottom", "natural")
    for setting in ([], ["model.boundary=open"]):
        assert not plan_of(text + boundary("rest", "zero"), *setting).layout.endless


@pytest.mark.parametrize("condition", ["zero", "natural"])
@pytest.mark.parametrize("hole", [(5, 0, 2), (0, 0, 4)], ids=["inside", "on the axis"])
def test_a_hole_stays_a_hole(tmp_path, hole, condition):
    curves = {"bore": lambda x, y: 0 < x < 8 and abs(y) < 4}
    text = loop(write(tmp_path / "a.msh", rectangle(0, -6, 13, 6), {"turn": (10, 0, 1)}, [hole], curves))
    drawn = loop("", ("rectangle = [0, -6, 13, 6]", "circle = [10, 0, 1]"))
    drawn += f"[[region]]\nname = 'bore'\ncircle = {list(hole)}\nhole = '{condition}'\n"
    if condition == "natural":
        text += boundary("bore", condition)
    assert nominal(text)["l"] == near(nominal(drawn)["l"], 1e-3)
    assert ("a hole in the mesh" in plan_of(text).assumptions[-1]) == (condition == "zero")


@pytest.mark.parametrize(
    ("box", "part", "symmetry", "named"),
    [
        ([-9, -9, 9, 9], [-4, -3, 4, 3], "planar", ""),
        ([0, -9, 9, 9], [0, -3, 4, 3], "axisymmetric", ""),
        ([-9, -9, 9, 9], [-4, -9, 4, 9], "planar", ""),
        ([0, 0, 9, 9], [0, 0, 4, 3], "planar", boundary([0, 0, 9, 0], "natural")),
    ],
    ids=range(4),
)
def test_our_own_mesh_holds_its_air_already(isfem, box, part, symmetry, named):
    drawn = bar("", (f"rectangle = {box}", f"rectangle = {part}"), symmetry) + named
    isfem("mesh", drawn, "--no-plots")
    text = bar(f"[mesh]\nfile = '{Path('results/case/mesh.msh').resolve()}'\n", symmetry=symmetry) + named
    plan = plan_of(text)
    assert (plan.layout.endless, "the air around `box` is endless" in plan.assumptions) == (False, True)
    assert nominal(text)["b"] == near(nominal(drawn)["b"], 1e-8)
