"""The estimated errors of the mesh, against the true ones."""

import pytest
from closed_forms import COAX, WIRE_BESIDE_ROD, coax_inductance, rod_attraction
from helpers import outputs, shipped, solved


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "settings", "name", "exact"),
    [
        (COAX, ["mesh.order=1"], "l", coax_inductance()),
        (COAX, ["mesh.order=2"], "l", coax_inductance()),
        (WIRE_BESIDE_ROD + outputs(f="force_y(rod)"), ["mesh.order=1"], "f", 0.8 * rod_attraction()),
        (shipped("maglev"), ["set_gap=2", "mesh.refine=0.2"], "lift", 41.5033),  # NGSolve
    ],
    ids=["first order", "second order", "force", "corners"],
)
def test_verify_is_within_a_factor_of_3_of_the_true_error(text, settings, name, exact):
    found = solved(text, *settings, nominal=True, verify=True)["points"][0]["outputs"][name]
    for estimate in ("mesh_error", "verified_error"):
        assert 1 / 3 < found[estimate] / abs(found["nominal"] - exact) < 3


def test_verify_names_what_limits_beta(isfem):
    options = "--set=set_gap=2", "--set=mesh.order=1", "--set=mesh.tolerance=0.1", "--verify", "--no-plots"
    lines = isfem("solve", shipped("maglev"), *options).stdout.splitlines()
    assert lines[next(i for i, line in enumerate(lines) if "limited by" in line) + 2].split()[-1] == "mesh"
