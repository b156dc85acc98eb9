"""The elements converge at the rate of their order."""

import numpy as np
import pytest
from closed_forms import COAX, coax_inductance
from helpers import solved


@pytest.mark.parametrize(("order", "rate"), [(1, 2), (2, 4)])
def test_energy_converges_at_twice_the_element_order(order, rate):
    sizes, errors = [], []
    for refine in (0.5, 1, 2):
        point = solved(COAX, f"mesh.order={order}", f"mesh.refine={refine}", nominal=True)["points"][0]
        sizes.append(point["mesh"]["triangles"] ** -0.5)
        errors.append(abs(point["outputs"]["l"]["nominal"] / coax_inductance() - 1))
    # The meshes are not nested, which makes the slope scatter.
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(rate, abs=0.15 * rate)
