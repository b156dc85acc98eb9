"""The adjoint gradients of field functions, against central differences of true solves."""

import numpy as np
import pytest
from closed_forms import SOLENOID, random_coax
from helpers import outputs, shipped, sweep_of

NORMAL = "distribution = 'normal', mean = {}, cov = 0.03".format
STEEL = "bh = 'steel_bh.csv', bh_scale = 'mu'"
COAX = random_coax(mu=NORMAL(5), inner=NORMAL(3), amps=NORMAL(2))
SATURATED = random_coax(mu=NORMAL(1), inner=NORMAL(3), amps=NORMAL(20)).replace("mu_r = 'mu'", STEEL)
EDDY = (
    SOLENOID.replace("magnetostatic", "eddy-current")
    .replace('boundary = "natural"', 'boundary = "natural"\nfrequency = "f"')
    .replace("mu = 50\nrod = 4\n", "")
    .replace("mu_r = 'mu'", "mu_r = 'mu', conductivity = 2e6")
    + outputs(z="impedance(winding)", p="loss(core)", b="b_y(1, 5)")
    + "[random]\n"
    + "".join(f"{name} = {{ {NORMAL(mean)} }}\n" for name, mean in {"mu": 50, "rod": 4, "f": 500}.items())
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [(COAX,), (SATURATED,), (EDDY,), (shipped("maglev"), "set_gap=2")],
    ids=["linear", "saturating", "eddy currents", "force"],
)
def test_a_gradient_matches_differences(case):
    simulator = sweep_of(*case, "mesh.tolerance=0.05").simulator(0)
    analysis, count = simulator._solved_on[simulator._plan].analyses[False], simulator.point.inputs.count
    draw = np.random.default_rng(0).standard_normal(count)
    (found,), _ = analysis.gradients([0], draw)
    ahead, behind = (simulator.sample(draw + step * np.eye(count)) for step in (0.01, -0.01))
    exact = np.column_stack([simulator.sample(draw[None]), (ahead - behind) / 0.02])
    for block in simulator.rows.blocks.values():
        own, true = (x[block.start] if block.is_complex else x[block.start].real for x in (found, exact))
        assert abs(own[0] - true[0]) < 1e-7 * abs(true[0])
        assert np.abs(own[1:] - true[1:]).max() < 1e-4 * np.abs(true[1:]).max()
