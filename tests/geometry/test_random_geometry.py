"""One mesh that follows many local tolerances, or one large motion; and the draws that no mesh can follow."""

import numpy as np
import pytest
from helpers import case_of, model, near, outputs, region, simulator_of
from scipy.special import ndtr

from isfem_cli.case.point import SweepPoint
from isfem_cli.errors import InputError, NumericalError
from isfem_cli.geometry.edges import cross
from isfem_cli.models.meshes import Mesher
from isfem_cli.models.plans import FieldPlans
from isfem_cli.running.run import Run

IRON = "[materials]\niron = { mu_r = 500 }\n"


def planned(text):
    return FieldPlans(point := SweepPoint.of(case_of(text), {}), Run()).planned([point], {})[()].plan


def motion_of(plan):
    mesher = Mesher(Run())
    return mesher.motion(plan, mesher.start(plan))


def row(count, shape, laws, extra=""):
    """Of parts on a pitch of 10, with a coil above them."""
    return (
        model(extra="boundary = 'zero'")
        + IRON
        + f"[random]\n{laws}\n"
        + region("box", f"rectangle = [-20, -20, {10 * count + 20}, 30]")
        + extra
        + region("part", shape, "iron", f"repeat = {{ k = {count} }}")
        + region("wire", "rectangle = [0, 20, 4, 24]")
        + "[coils]\nc = { current = 1, go = 'wire' }\n"
        + outputs(l="inductance(c)")
    )


def normal(name, std, count=None, mean=0):
    members = f", count = {count}" if count else ""
    return f"{name} = {{ distribution = 'normal', mean = {mean}, std = {std}{members} }}\n"


BLOCKS = "rectangle = ['10 * k + x[k]', 'y[k]', '10 * k + 9 + x[k]', '5 + y[k]']"
DISCS = "circle = ['10 * k + x[k]', 'all', '3 + y[k]']"


@pytest.mark.parametrize("shape", [BLOCKS, pytest.param(DISCS, marks=pytest.mark.slow)], ids=["blocks", "discs"])
def test_each_triangle_follows_few_modes_and_the_outline_exactly(shape):
    plan = planned(row(24, shape, normal("x", 0.03, 24) + normal("y", 0.03, 24) + normal("all", 0.1)))
    moving, outline = motion_of(plan).base, plan.layout.outline
    morph, border = moving.morph, moving.morph.mesh.border
    assert len(morph.shifts) <= 12 < 48 <= morph.mode_count
    u = 2 * np.random.default_rng(1).standard_normal((3, plan.point.inputs.count))
    points = morph.points(moving.amplitudes(u).T)
    wanted = plan.layout.place(plan.point, u).edges[border.edge]
    assert wanted.distance(points[:, border.nodes[:, 0]]).max() < 1e-9 * outline.size
    assert morph.nodes(moving.amplitudes(u).T, slice(None)) == pytest.approx(points[:, morph.mesh.triangles], abs=1e-15)
    a, b, c = np.moveaxis(points[:, morph.mesh.triangles[:, :3]], 2, 0)
    assert cross(b - a, c - a).min() > 0


def test_the_tails_of_many_gaps_add_up():
    # Each of 19 gaps of 1 falls to a tenth where the difference of two shifts is 0.9.
    plan = planned(row(20, BLOCKS, normal("x", 0.12, 20) + normal("y", 0.01, 20)))
    assert plan.cut_off == near(19 * ndtr(-0.9 / (0.12 * np.sqrt(2))), 0.1)
    with pytest.raises(InputError, match=r"must stay positive.*`x\["):
        planned(row(20, BLOCKS, normal("x", 0.16, 20) + normal("y", 0.01, 20)))


def test_the_one_part_among_many_that_lifts_off_is_named():
    yoke = region("yoke", "rectangle = [-5, -5, 205, 0]", "iron")
    sitting = "rectangle = ['10 * k + x[k]', '{}', '10 * k + 5 + x[k]', 5]"
    laws = normal("x", 0.05, 20) + normal("lift", 0.01)
    planned(row(20, sitting.format("0"), laws, yoke))
    with pytest.raises(InputError, match=r"as `lift` varies.*meet in another way"):
        planned(row(20, sitting.format("lift * max(0, 1 - abs(k - 13))"), laws, yoke))


def sliding(degrees=0):
    turned = f"rotate = [{degrees}, 0, 0]"
    core = "polygon = [[-9, -9], [9, -9], [9, 0], [5, 0], [5, -5], [-5, -5], [-5, 0], [-9, 0]]"
    return (
        model()
        + IRON
        + region("box", "rectangle = [-40, -40, 40, 40]")
        + region("core", core, "iron", turned)
        + region("keeper", "rectangle = ['x - 9', 0.5, 'x + 9', 4]", "iron", turned)
        + region("turns", "rectangle = [-3, -4, 3, -2]", extra=turned)
        + "[coils]\nc = { current = 100, go = 'turns' }\n[mesh]\ntolerance = 0.005\n"
        + outputs(l="inductance(c)", f=f"force_x(keeper) * {np.cos(np.radians(degrees))} + force_y(keeper) * "
                  f"{np.sin(np.radians(degrees))}")
    )  # fmt: skip


def travel(most):
    return f"[random]\nx = {{ distribution = 'uniform', lower = -{most}, upper = {most} }}\n"


@pytest.mark.slow
def test_a_part_slides_along_an_oblique_gap_by_three_times_its_width():
    simulator = simulator_of(sliding(30) + travel(1.5))
    remeshed = simulator_of(sliding(30) + "[parameters]\nx = 1.5\n").nominal
    # Each of the two meshes may be off by its tolerance.
    assert simulator.sample(np.array([[7.0]]))[:, 0] == near(remeshed, 0.01)


@pytest.mark.slow
def test_a_slide_that_no_mesh_can_follow_is_refused_by_name():
    with pytest.raises(NumericalError, match="cannot follow `x`"):
        motion_of(planned(sliding().replace("0.5, 'x", "0.02, 'x") + travel(3)))
