"""Periodic edges: against Fourier series, and a sector against the whole device."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, simulator_of, solved

from isfem_cli.errors import InputError
from isfem_cli.geometry.gmsh_session import gmsh_session

MU0 = 4e-7 * np.pi
MAGNET = "[materials]\nmagnet = { remanence = 1.2 }\niron = { mu_r = 50 }\n"


def tie(own, partner, condition="antiperiodic", kind="segment"):
    return f'[[boundary]]\n{kind} = {own}\ncondition = "{condition}"\npartner = {partner}\n'


def row(condition="antiperiodic", boundary='boundary = "natural"', magnet="[2, 0, 14, 4]", angle=90, bottom=0):
    return (
        model(extra=boundary)
        + MAGNET
        + region("cell", f"rectangle = [0, {bottom}, 20, 7]")
        + region("magnet", f"rectangle = {magnet}", "magnet", f"magnetization_angle = {angle}")
        + tie([0, bottom, 0, 7], [20, bottom, 20, 7], condition)
    )


def row_series(x, y, sign, left=2, right=14, height=4, top=7):
    """B_y above a row of magnets along +y, with a pitch of 20: between two irons or, for no `top`, in endless air."""
    k = np.pi / 20 * (np.arange(1, 400, 2) if sign < 0 else np.arange(2, 400, 2))
    along = 1.2 * (np.sin(k * (right - x)) - np.sin(k * (left - x))) / (10 * k)
    if not top:
        return along @ ((1 - np.exp(-k * height)) * np.exp(-k * (y - height)) / 2)
    return along @ (np.sinh(k * height) / np.sinh(k * top) * np.cosh(k * (top - y)))


PROBES = outputs(over="b_y(8, 5.5)", edge="b_y(20, 6)")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("left", [2, 0])
def test_a_row_of_magnets_matches_its_series(sign, left):
    found = nominal(row("periodic" if sign > 0 else "antiperiodic", magnet=[left, 0, 14, 4]) + PROBES)
    assert found["over"] == near(row_series(8, 5.5, sign, left), 1e-3)
    assert found["edge"] == pytest.approx(row_series(20, 6, sign, left), abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_periodic_edges_run_on_through_endless_air(sign):
    point = first_point(row("periodic" if sign > 0 else "antiperiodic", "", bottom=-1) + PROBES)
    assert point["outputs"]["over"]["nominal"] == near(row_series(8, 5.5, sign, top=None), 2e-3)
    assert "the air around `cell` is endless" in point["assumptions"]


def test_no_flux_returns_around_an_endless_row():
    found = nominal(row("periodic", "", "[0, 0, 20, 4]", 0, -1) + outputs(b="b_x(5, 2)"))
    assert found["b"] == near(1.2, 1e-6)


def test_the_two_sides_of_half_a_ring_run_on_until_they_meet():
    text = (
        model()
        + MAGNET
        + region("air", "sector = [2, 10, 0, 180]")
        + region("ring", "sector = [3, 4, 0, 180]", "magnet", "magnetization_angle = 30")
        + tie([2, 0, 10, 0], [-2, 0, -10, 0])
    )
    assert nominal(text + outputs(b="b_x(0, 6)"))["b"] == near(-0.6 * np.cos(np.pi / 6) * 7 / 36, 1e-3)


def test_an_endless_solenoid_has_no_field_outside():
    text = (
        model("axisymmetric")
        + region("cell", "rectangle = [0, 0, 12, 5]")
        + region("turns", "rectangle = [8, 1, 9, 3]")
        + "[coils]\nc = { turns = 10, current = 2, go = ['turns'] }\n"
        + tie([0, 0, 12, 0], [0, 5, 12, 5], "periodic")
    )
    assert nominal(text + outputs(b="b_y(0, 4)"))["b"] == near(MU0 * 20 / 5e-3, 1e-3)


def test_a_cell_that_repeats_both_ways_ties_its_corners():
    """A chessboard of currents, whose potential is a double sine series."""
    text = (
        model()
        + region("cell", "rectangle = [0, 0, 10, 10]")
        + region("bar", "rectangle = [1, 2, 5, 6]")
        + "[coils]\nc = { current = 1, go = ['bar'] }\n"
        + tie([0, 0, 0, 10], [10, 0, 10, 10])
        + tie([0, 0, 10, 0], [0, 10, 10, 10])
    )
    k = np.pi / 10 * np.arange(1, 800, 2)
    spectrum = np.sinc(2 * k / np.pi) ** 2
    exact = MU0 * 4 / 100 * spectrum @ (1 / np.add.outer(k**2, k**2)) @ spectrum
    assert nominal(text + outputs(l="inductance(c)"))["l"] == near(exact, 1e-3)


def test_a_kelvin_disc_stands_for_endless_air():
    """Outside a round magnet, B = B_r a² / (2 r²) along its axis."""
    text = (
        model()
        + MAGNET
        + region("both", "rectangle = [-10, -10, 40, 10]")
        + '[[region]]\nname = "between"\nrectangle = [-10, -10, 40, 10]\nhole = "natural"\n'
        + region("inside", "circle = [0, 0, 8]")
        + region("outside", "circle = [25, 0, 8]")
        + region("magnet", "circle = [0, 0, 4]", "magnet", "magnetization_angle = 0")
        + tie([8, 0, -8, 0, 180], [33, 0, 17, 0, 180], "periodic")
        + tie([-8, 0, 8, 0, 180], [17, 0, 33, 0, 180], "periodic")
    )
    assert nominal(text + outputs(b="b_x(6, 0)"), "model.boundary=natural")["b"] == near(0.6 * 16 / 36, 1e-3)


def machine(poles, physics="magnetostatic", iron="mu_r = 200", outside='boundary = "zero"'):
    """One pole of four, or two, or all. The edges cut the yoke, the hub and a bar."""
    static = physics == "magnetostatic"
    far = {1: "[0, 0, 0, 30]", 2: "[0, 0, -30, 0]"}
    text = (
        model(physics=physics, extra=outside + "\nfrequency = 400" * (not static))
        + "[parameters]\nr = 10\n"
        + f"[materials]\niron = {{ {iron} }}\nbar = {{ conductivity = 3e7 }}\nsleeve = {{ conductivity = 1e7 }}\n"
        + f"magnet = {{ mu_r = 1.05{', remanence = 1.2' * static} }}\n"
        + region("air", f"sector = [0, 30, 0, {90 * poles}]")
        + region("yoke", "sector = [20, 24, 0, 360]", "iron")
        + region("sleeve", "sector = [18.5, 19.5, 0, 360]", "sleeve")
        + region("hub", "circle = [0, 0, 'r']", "iron")
    )
    for k in range(poles):
        turned = f"rotate = [{90 * k}, 0, 0]"
        magnetised = f"\nmagnetization = 'radial'\nmagnetization_angle = {180 * k}" * static
        text += region(f"magnet{k}", "sector = ['r', 13, 10, 60]", "magnet", turned + magnetised)
        text += region(f"slot{k}", "sector = [16, 18, 50, 75]", extra=turned)
        text += f"[coils.c{k}]\ncurrent = {300 * (-1) ** k}\ngo = ['slot{k}']\n"
    for k in range(min(poles + 1, 4)):
        text += region(f"bar{k}", "sector = [15, 17, -8, 20]", "bar", f"rotate = [{90 * k}, 0, 0]")
    if poles < 4:
        text += tie([0, 0, 30, 0], far[poles], "antiperiodic" if poles == 1 else "periodic")
    magnets = ", ".join(f"magnet{k}" for k in range(poles))
    return text + outputs(
        turning=f"torque(hub, {magnets}) / {poles}",
        linkage="abs(flux_linkage(c0))",
        stored=f"energy() / {poles}",
        **(
            {}
            if static
            else {"heat": f"loss(sleeve, {', '.join(f'bar{k}' for k in range(min(poles + 1, 4)))}) / {poles}"}
        ),
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"physics": "eddy-current"},
        pytest.param({"iron": "bh = 'steel_bh.csv'"}, marks=pytest.mark.slow),
        pytest.param({"iron": "mu_r = 2", "outside": ""}, marks=pytest.mark.slow),
    ],
)
def test_a_sector_matches_the_whole_machine(options):
    whole = nominal(machine(4, **options))
    for poles in (1, 2):
        assert nominal(machine(poles, **options)) == near(whole, 3e-3)


@pytest.mark.slow
def test_a_random_radius_moves_both_edges_and_repeats_in_every_sector():
    law = "[random]\nr = { distribution = 'normal', mean = 10, std = 0.2 }\n"
    sector, whole = (first_point(machine(poles).replace("[parameters]\nr = 10\n", law)) for poles in (1, 4))
    assert sector["outputs"]["turning"]["std"] == near(whole["outputs"]["turning"]["std"], 0.01)
    assert "(`r`) repeats in every sector" in " ".join(sector["assumptions"])
    assert "every sector" not in " ".join(whole["assumptions"])


HEIGHT = "[random]\nh = { distribution = 'normal', mean = 4, std = 0.1 }\n"


def test_a_corner_that_slides_along_one_edge_takes_its_image_along():
    text = row(magnet="[0, 0, 14, 'h']") + HEIGHT + outputs(edge="b_y(19, 6)")
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    exact = np.array([row_series(19, 6, -1, 0, height=4 + 0.1 * x) for x in nodes])
    std = np.sqrt(np.cov(exact, aweights=weights, ddof=0))
    assert first_point(text)["outputs"]["edge"]["std"] == near(std, 0.01)
    assert simulator_of(text).sample(nodes[2:6, None]).ravel() == pytest.approx(exact[2:6], abs=5e-4)


def test_the_force_on_iron_that_the_edges_cut_is_that_of_one_pitch():
    def pitch(start):
        teeth = "".join(region(f"tooth{k}", f"rectangle = [{x}, 5, {x + 8}, 6]", "iron") for k, x in enumerate(start))
        body = ", ".join(["back", *(f"tooth{k}" for k in range(len(start)))])
        return (
            teeth
            + region("back", "rectangle = [0, 6, 20, 6.5]", "iron")
            + outputs(x=f"force_x({body})", y=f"force_y({body})")
        )

    whole = nominal(row() + pitch([10]))
    assert nominal(row(magnet="[7, 0, 19, 4]") + pitch([15, -5])) == near(whole, 4e-3)
    assert nominal(row(magnet="[4, 0, 16, 4]") + pitch([12])) == near(whole, 4e-3)


def test_a_ply_s_currents_cross_the_edges():
    def sheet(cells):
        text = (
            model(physics="eddy-current", extra='boundary = "zero"\nfrequency = 1e6')
            + "[materials]\nply.conductivity = { fibre = 4e4, transverse = 4e3, normal = 2e3, angle = 40 }\n"
            + region("air", f"rectangle = [0, 0, 8, {10 * cells}]")
            + region("ply", f"rectangle = [2, 0, 4, {10 * cells}]", "ply")
            + tie([0, 0, 8, 0], [0, 10 * cells, 8, 10 * cells], "antiperiodic" if cells == 1 else "periodic")
        )
        for k in range(cells):
            text += region(f"wire{k}", f"rectangle = [5, {1 + 10 * k + 2 * cells}, 6, {3 + 10 * k + 2 * cells}]")
            text += f"[coils.c{k}]\ncurrent = {(-1) ** k}\ngo = ['wire{k}']\n"
        return nominal(text + outputs(heat=f"loss(ply) / {cells}"))

    assert sheet(1) == near(sheet(2), 3e-3)


def write_cell(path, sizes, bulge=0, order=1):
    """The row's cell, with sizes of its own on the left and on the right."""
    with gmsh_session() as gmsh:
        geo = gmsh.model.geo
        places = [(0, 0), (2, 0), (14, 0), (20, 0), (20, 7), (0, 7), (2, 4), (14, 4), (-bulge, 3.5), (20 - bulge, 3.5)]
        for x, y in places:
            geo.addPoint(x, y, 0, sizes[x > 10])
        for tag, ends in enumerate([(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (2, 7), (7, 8), (8, 3)], 1):
            if bulge and tag in (4, 6):
                geo.addCircleArc(ends[0], 10 if tag == 4 else 9, ends[1], tag)
            else:
                geo.addLine(*ends, tag)
        for loop in ([1, 7, 8, 9, 3, 4, 5, 6], [2, -9, -8, -7]):
            geo.addPlaneSurface([geo.addCurveLoop(loop)])
        geo.synchronize()
        for dimension, tag, name in [(2, 1, "air"), (2, 2, "magnet"), (1, 6, "left"), (1, 4, "right"), (1, 5, "top")]:
            gmsh.model.addPhysicalGroup(dimension, [tag], name=name)
        gmsh.option.setNumber("Mesh.ElementOrder", order)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    return (
        model(extra='boundary = "natural"')
        + f"[mesh]\nfile = '{path}'\n{MAGNET}"
        + region("cell", "group = 'air'")
        + region("magnet", "group = 'magnet'", "magnet", "magnetization_angle = 90")
    )


GROUPS = tie("'left'", "'right'", kind="group")


@pytest.mark.parametrize(
    ("sizes", "bulge", "order", "entry"),
    [
        ((1.5, 1.5), 0, 1, GROUPS),
        ((0.5, 2.3), 0, 1, tie([0, 7, 0, 0], [20, 7, 20, 0])),
        ((1.3, 0.8), 9, 2, GROUPS),
        ((0.7, 0.7), 9, 1, GROUPS),
    ],
)
def test_an_imported_mesh_is_tied_whether_or_not_its_nodes_match(tmp_path, sizes, bulge, order, entry):
    found = nominal(write_cell(tmp_path / "cell.msh", sizes, bulge, order) + entry + PROBES)
    assert found["over"] == near(row_series(8, 5.5, -1), 1e-3)
    assert found["edge"] == pytest.approx(row_series(20, 6, -1), abs=1e-3)


def test_an_imported_mesh_gets_endless_air_between_its_periodic_edges(tmp_path):
    text = write_cell(tmp_path / "cell.msh", (1, 2)) + GROUPS.replace("anti", "") + PROBES
    assert nominal(text, "model.boundary=open")["over"] == near(row_series(8, 5.5, 1, top=None), 2e-3)


def test_a_part_of_an_imported_mesh_moves_between_periodic_edges(tmp_path):
    text = (
        write_cell(tmp_path / "cell.msh", (1, 2)) + "shift = ['h - 4', 0]\n" + GROUPS + HEIGHT + outputs(b="b_y(19, 6)")
    )
    slope = (row_series(18.99, 6, -1) - row_series(19.01, 6, -1)) / 0.02
    assert first_point(text)["outputs"]["b"]["std"] == near(0.1 * abs(slope), 0.01)


def test_drawn_arcs_repeat_by_a_shift():
    text = row().replace("rectangle = [0, 0, 20, 7]", "polygon = [[0, 0], [20, 0, 40], [20, 7], [0, 7, -40]]")
    text = text.replace("[0, 0, 0, 7]", "[0, 0, 0, 7, 40]").replace("[20, 0, 20, 7]", "[20, 0, 20, 7, 40]")
    assert nominal(text + PROBES)["edge"] == pytest.approx(row_series(20, 6, -1), abs=1e-3)


COIL = region("wire", "circle = [17, 3, 1]") + "[coils]\nc = { current = 1, go = ['wire'] }\n"


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        (row().replace("partner = [20, 0, 20, 7]", ""), "boundary.0.partner", "is missing"),
        (row("zero"), "boundary.0.partner", "has no partner"),
        (row().replace("[20, 0, 20, 7]", "'right'"), "boundary.0.partner", "is a segment"),
        (row().replace("[20, 0, 20, 7]", "[20, 7, 20, 0]"), "boundary.0.partner", "not in the order"),
        (row().replace("[20, 0, 20, 7]", "[20, 0, 20, 6]"), "boundary.0.partner", "in length"),
        (row().replace("[20, 0, 20, 7]", "[0, 0, 0, 7]"), "boundary.0.partner", "overlaps"),
        (row().replace("[20, 0, 20, 7]", "[18, 0, 18, 7]"), "boundary.0.partner", "does not lie on"),
        (row() + "[[region]]\nname = 'bite'\ncircle = [20, 2, 1]\nhole = 'zero'\n", "boundary.0.partner", "faces no"),
        (row().replace("planar", "axisymmetric"), "boundary.0.partner", "only along that axis"),
        (row("periodic") + COIL, "model.boundary", "must sum to zero"),
        (
            row(magnet="[0, 0, 14, 'h']") + region("shoe", "rectangle = [17, 0, 20, 4]", "iron") + HEIGHT,
            "random.h",
            "cease to be alike",
        ),
        (
            row(magnet="[0, 1, 14, 4]")
            + region("shoe", "rectangle = [17, 2, 20, 3]", "iron")
            + outputs(f="force_y(shoe)"),
            "outputs.f",
            "touches the iron of `magnet`",
        ),
        (row(magnet="[0, 1, 14, 4]") + outputs(f="torque(magnet)"), "outputs.f", "reaches a periodic edge"),
        (machine(1) + "f = 'force_x(hub, magnet0)'", "outputs.f", "reaches a periodic edge"),
    ],
)
def test_bad_periodic_edges_are_refused(text, key, words):
    with pytest.raises(InputError, match=words) as caught:
        solved(text if "[outputs]" in text else text + PROBES)
    assert caught.value.key == key
    assert caught.value.fix


def test_groups_that_differ_are_refused(tmp_path):
    with pytest.raises(InputError, match="no shift or rotation"):
        solved(write_cell(tmp_path / "cell.msh", (2, 2)) + GROUPS.replace("right", "top") + PROBES)


def test_doubtful_sectors_are_warned_of():
    cut_off = solved(row(magnet="[8, 0, 22, 4]") + PROBES)["warnings"]
    assert "does not come back in" in " ".join(cut_off)
    third = (
        model(extra='boundary = "zero"')
        + region("air", "sector = [0, 10, 0, 120]")
        + region("wire", "circle = [2, 4, 1]")
        + "[coils]\nc = { current = 1, go = ['wire'] }\n"
        + tie([0, 0, 10, 0], [0, 0, -5, "5 * sqrt(3)"])
    )
    assert "3 sectors of alternating sign" in " ".join(solved(third + outputs(l="inductance(c)"))["warnings"])
