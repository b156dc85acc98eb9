"""Steel that is driven past the last row of its B-H table."""

import numpy as np
import pytest
from closed_forms import SOLENOID
from helpers import first_point, model, near, nominal, outputs, region

from isfem_cli.errors import InputError
from isfem_cli.physics.curves import Curve

ROWS = [(100, 0.3), (400, 1.0), (1000, 1.49)]
MORE_ROWS = [*ROWS, (3000, 1.75), (1e4, 1.9), (1e5, 2.12)]


def steel(folder, rows):
    (folder / "short.csv").write_text("H [A/m],B [T]\n" + "".join(f"{h},{b}\n" for h, b in rows), encoding="utf-8")
    return f"bh = '{(folder / 'short.csv').as_posix()}'"


def solenoid(folder, rows):
    """H is 10⁴ times the current."""
    return SOLENOID.replace("mu_r = 'mu'", steel(folder, rows)) + "[mesh]\nrefine = 0.5\n"


def test_a_table_that_ends_at_the_knee_is_refused_past_it(tmp_path):
    with pytest.raises(InputError, match=r"reaches 1\.5 T, past the last row of .*short\.csv at 1\.49 T"):
        nominal(solenoid(tmp_path, ROWS) + outputs(b="b_y(2, 5)"))
    with pytest.raises(InputError, match="moves `b_y`"):
        nominal(solenoid(tmp_path, ROWS) + "[failure]\nweak = 'b_y(2, 5) < 1'\n")


def test_a_table_that_ends_in_saturation_may_be_left(tmp_path):
    found = nominal(solenoid(tmp_path, MORE_ROWS) + outputs(b="b_y(2, 5)"), "coils.winding.current=30")
    assert found["b"] == near(2.12 + 4e-7 * np.pi * 2e5, 1e-3)


def test_the_draws_count_and_not_only_the_means(tmp_path):
    text = solenoid(tmp_path, ROWS) + outputs(b="b_y(2, 5)")
    text += "[random]\namps = { distribution = 'lognormal', mean = 0.1, cov = 0.3 }\n"
    assert nominal(text, "coils.winding.current=amps")["b"] == near(1.49, 1e-3)
    with pytest.raises(InputError, match="in some draws"):
        first_point(text, "coils.winding.current=amps")


def test_corners_alone_refuse_nothing_even_in_an_output_that_cancels(tmp_path):
    text = model() + f"[materials]\nsteel = {{ {steel(tmp_path, ROWS)} }}\n" + region("box", "circle = [0, 0, 60]")
    text += region("frame", "rectangle = [-20, -20, 20, 20]", "steel") + region(
        "window", "rectangle = [-10, -10, 10, 10]"
    )
    text += region("wire", "circle = [0, 0, 3]") + "[coils]\nfeed = { current = 45, go = 'wire' }\n"
    text += outputs(flux="flux_linkage(feed)", side="force_x(frame)", across="b_x(15, 0)") + "[mesh]\nrefine = 0.5\n"
    short = nominal(text)
    steel(tmp_path, MORE_ROWS)
    assert short["flux"] == near(nominal(text)["flux"], 1e-2)


def test_the_gradual_way_on_follows_a_frohlich_curve_and_keeps_the_table():
    h = np.array([0, 200, 500, 1000, 5000, 1e5])
    b = 1.9 * h / (h + 400) + 4e-7 * np.pi * h
    table, within = Curve(b[:4], h[:4]), np.linspace(0.1, b[3], 9)
    assert table.gradual().field(b[4:])[0] == near(h[4:], 1e-3)
    assert table.gradual().field(within)[0] == near(table.field(within)[0], 1e-12)
