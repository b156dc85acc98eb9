"""Steel that an alternating field saturates, against Fourier integrals and boundary-value problems on a line."""

import numpy as np
import pytest
from helpers import first_point, model, near, nominal, outputs, region, sweep_of
from numpy.polynomial import hermite_e
from scipy import integrate, optimize
from scipy.special import ndtr

from isfem_cli.constants import MU0
from isfem_cli.errors import InputError

SATURATION, KNEE = 1.8, 300.0


def flux_density(h):
    return SATURATION * h / np.hypot(h, KNEE) + MU0 * h


def fundamental(amplitude):
    sines = np.sin((np.arange(400) + 0.5) * np.pi / 800)
    return 2 * np.mean(flux_density(np.multiply.outer(amplitude, sines)) * sines, axis=-1)


@pytest.fixture
def table(tmp_path):
    def written(last=1e6):
        fields = np.append(0, np.geomspace(3, last, 150))
        rows = "".join(f"{h:.10g},{b:.10g}\n" for h, b in zip(fields, flux_density(fields), strict=True))
        (tmp_path / "steel.csv").write_text("H [A/m],B [T]\n" + rows, encoding="utf-8")
        return f"bh = '{(tmp_path / 'steel.csv').as_posix()}'"

    return written


def slab(steel, frequency=50, drive="current = 8", half=1):
    """Half of a plate, 4 mm of it, beside a sheet of current. H on its face is 250 A/m for each ampere."""
    head = model("planar", "eddy-current", f'frequency = {frequency}\nboundary = "natural"')
    return (
        head
        + f"[materials]\nsteel = {{ {steel} }}\n"
        + region("slice", "rectangle = [0, 0, 4, 4]")
        + region("plate", f"rectangle = [0, 0, {half}, 4]", "steel")
        + region("turns", "rectangle = [2, 0, 3, 4]")
        + f"[coils]\ncoil = {{ {drive}, go = 'turns' }}\n"
        + "[[boundary]]\nsegment = [0, 0, 0, 4]\ncondition = 'zero'\n"
        + outputs(flux="flux(0, 2, 1, 2)", linkage="flux_linkage(coil)", stored="energy()")
    )


def phasor(found, name):
    return found[f"{name}_re"] + 1j * found[f"{name}_im"]


def mean_across_a_plate(face, half, frequency, sigma):
    """B, from H″ = jωσB by SciPy's collocation."""

    def slopes(_, state):
        h, flux = state[:2] + 1j * state[2:]
        size = face * np.abs(h) + 1e-9
        change = np.array([2j * np.pi * frequency * sigma * half**2 / face * flux, face * h * fundamental(size) / size])
        return np.vstack([change.real, change.imag])

    places = np.linspace(0, 1, 60)
    start = np.outer([1.0, 0, 0, 0], places**2)
    found = integrate.solve_bvp(slopes, lambda a, b: np.array([a[1], a[3], b[0] - 1, b[2]]), places, start, tol=1e-5)
    assert found.success
    return complex(*found.y[[1, 3], -1])


@pytest.mark.parametrize("amperes", [0.01, 2, 400])
def test_the_flux_is_the_fundamental_and_the_energy_the_mean(table, amperes):
    found = nominal(slab(table(), drive=f"current = {amperes}, phase = 40"))
    assert phasor(found, "flux") == near(1e-3 * fundamental(250 * amperes) * np.exp(1j * np.radians(40)), 1e-4)
    h = 250 * amperes * np.sin((np.arange(400) + 0.5) * np.pi / 800)
    in_steel = np.mean(SATURATION * KNEE * (1 - KNEE / np.hypot(h, KNEE)) + MU0 * h**2 / 2)
    assert found["stored"] == near(4e-6 * (in_steel + 4 / 3 * MU0 * np.mean(h**2) / 2), 2e-4)


@pytest.mark.parametrize("frequency", [50, 2000])
def test_a_plate_whether_drawn_or_one_of_a_stack(table, frequency):
    exact = mean_across_a_plate(2000, 1e-3, frequency, 2e6)
    for stack, fill, tolerance in (("", 1, 1e-3), (", lamination = { thickness = 2, fill = 0.8 }", 0.8, 1e-4)):
        found = nominal(slab(f"{table()}, conductivity = 2e6{stack}", frequency), "outputs.heat=loss(plate)")
        assert phasor(found, "flux") == near(1e-3 * (fill * exact + (1 - fill) * MU0 * 2000), tolerance)
        assert found["heat"] == near(-np.pi * frequency * 2000 * fill * exact.imag * 4e-6, 2 * tolerance)
        if not stack:
            stored = found["stored"]
    air = MU0 * 2000**2 / 4 * 4e-6
    assert found["stored"] == near(0.8 * (stored - 4 / 3 * air) + (0.2 + 4 / 3) * air, 2e-3)


@pytest.mark.slow
def test_a_square_loop_in_a_thin_skin(tmp_path):
    """The steel is saturated down to a front, and loses H² / σz under each unit of its face, for that depth z."""
    (tmp_path / "square.csv").write_text("H,B\n0,0\n20,1.5\n40,1.6\n100000,1.726\n", encoding="utf-8")
    steel = f"bh = '{(tmp_path / 'square.csv').as_posix()}', conductivity = 5e6"
    found = nominal(slab(steel, 1000, "current = 40"), "outputs.heat=loss(plate)", "mesh.tolerance=0.05")
    # H″ = jωσ B₁ H / |H| has H ∝ z^(2 + j√2), and so |H| = ωσB₁ z² / √18.
    depth = np.sqrt(np.sqrt(18) * 1e4 / (2e3 * np.pi * 5e6 * 1.6 * 4 / np.pi))
    assert found["heat"] == near(1e4**2 / (5e6 * depth) * 0.004, 0.01)


def test_a_voltage_drives_it_into_saturation(table):
    def volts(amperes):
        return abs(0.01 * amperes + 100j * np.pi * 1e-3 * (fundamental(250 * amperes) + 4 / 3 * MU0 * 250 * amperes))

    found = nominal(slab(table(), drive="voltage = 0.75, resistance = 0.01"), "outputs.i=abs(current(coil))")
    assert found["i"] == near(optimize.brentq(lambda amperes: volts(amperes) - 0.75, 0, 1e3), 1e-3)


def test_an_inductance_is_what_its_own_current_adds(table):
    text = slab(table()).replace("[[boundary]]", "other = { current = 'more', go = 'turns' }\n[[boundary]]")
    text += "l = 'real(inductance(other))'\n[parameters]\nmore = 2\n"
    in_air = 4 / 3 * MU0 * 250e-3
    assert nominal(text)["l"] == near(1e-3 * (fundamental(2500) - fundamental(2000)) / 2 + in_air, 1e-3)
    assert nominal(text, "more=0")["l"] == near(0.25 * (fundamental(2001) - fundamental(1999)) / 2 + in_air, 5e-3)


RANDOM = """[random]
amps = { distribution = 'normal', mean = 4, std = 0.4 }
scale = { distribution = 'normal', mean = 1, std = 0.03 }
"""


@pytest.mark.parametrize("method", ["chaos.order=3", "sparse fit"])
def test_the_scatter_by_either_expansion(table, method, monkeypatch):
    if method == "sparse fit":
        monkeypatch.setattr("isfem_cli.galerkin.harmonic.HarmonicAnalysis.expansion_cost", lambda *_: np.inf)
    text = slab(f"{table()}, bh_scale = 'scale'", drive="current = 'amps'") + RANDOM
    point = first_point(text + "[failure]\nweak = 'abs(flux) < 1.85e-3'\n", *[method] * ("=" in method))
    nodes, weights = hermite_e.hermegauss(12)
    h, weights = 1000 + 100 * nodes, weights / weights.sum()
    flux = 1e-3 * (np.outer(1 + 0.03 * nodes, fundamental(h) - MU0 * h) + MU0 * h)
    mean, found = weights @ flux @ weights, point["outputs"]["flux_re"]
    assert [found["mean"], found["std"]] == near([mean, np.sqrt(weights @ (flux - mean) ** 2 @ weights)], 2e-3)
    pf = weights @ ndtr(((1.85 - MU0 * h) / (fundamental(h) - MU0 * h) - 1) / 0.03)
    low, high = point["failures"]["weak"]["pf_bounds"]
    assert low <= pf <= high < 1.5 * low
    assert point["chaos"]["method"] == ("collocation" if "=" in method else "sparse-fit")


def assert_gradients(simulator, tolerance):
    count = simulator.point.inputs.count
    draw, analysis = (
        np.random.default_rng(0).standard_normal(count),
        simulator._solved_on[simulator._plan].analyses[False],
    )
    (found,), _ = analysis.gradients([0], draw)
    ahead, behind = (simulator.sample(draw + step * np.eye(count)) for step in (0.01, -0.01))
    exact = np.column_stack([simulator.sample(draw[None]), (ahead - behind) / 0.02])
    for block in simulator.rows.blocks.values():
        own, true = (x[block.start] if block.is_complex else x[block.start].real for x in (found, exact))
        assert abs(own[0] - true[0]) < tolerance / 200 * abs(true[0])
        assert np.abs(own[1:] - true[1:]).max() < tolerance * np.abs(true[1:]).max()


def test_gradients_match_differences(table):
    stack = f"{table()}, bh_scale = 'scale', conductivity = 2e6, lamination = {{ thickness = 'd', fill = 'fill' }}"
    text = slab(stack, "'hertz'", "current = 'amps', phase = 25", "'half'").replace("flux(0, 2, 1, 2)", "b_x(3.5, 1)")
    text = text.replace("[[region]]", f"solid = {{ {table()}, conductivity = 'sigma' }}\n[[region]]", 1)
    text += (
        "sheets = 'loss(plate)'\nheat = 'loss(bar)'\n" + region("bar", "rectangle = [1.4, 0, 1.8, 3]", "solid") + RANDOM
    )
    for name, mean in {"d": 1, "fill": 0.9, "hertz": 400, "half": 1, "sigma": 5e6}.items():
        text += f"{name} = {{ distribution = 'normal', mean = {mean}, cov = 0.02 }}\n"
    assert_gradients(sweep_of(text, "mesh.tolerance=0.2", "mesh.order=2").simulator(0), 2e-4)


def test_the_crest_of_the_field_must_lie_in_the_table(table):
    assert nominal(slab(table(300), drive="current = 1"))["flux_re"] == near(1e-3 * fundamental(250), 1e-4)
    with pytest.raises(InputError, match=r"reaches 1\.2\d T, past the last row"):
        nominal(slab(table(300), drive="current = 3"))


def test_a_magnet_is_refused(tmp_path):
    (tmp_path / "magnet.csv").write_text("H [kA/m],B [T]\n-900,0\n0,1.2\n", encoding="utf-8")
    with pytest.raises(InputError, match="a magnet's curve is static"):
        nominal(slab(f"bh = '{(tmp_path / 'magnet.csv').as_posix()}'"))


def machine(steel, rotor=True):
    """A solid bar between two coil sides, in a laminated ring. Without a `rotor`, it is drawn turned."""
    return (
        model("planar", "eddy-current", 'frequency = 50\nboundary = "zero"')
        + f"[materials]\nsolid = {{ {steel}, conductivity = 1e6 }}\ncopper = {{ conductivity = 58e6 }}\n"
        + f"stack = {{ {steel}, conductivity = 2e6, lamination = {{ thickness = 1, fill = 0.95 }} }}\n"
        + region("ring", "circle = [0, 0, 20]", "stack")
        + region("bore", "circle = [0, 0, 16]")
        + region("go", "circle = [0, 14, 1.5]", "copper")
        + region("back", "circle = [0, -14, 1.5]", "copper")
        + region("bar", "rectangle = [-9, -2, 9, 2]", "solid", "" if rotor else "rotate = [25, 0, 0]")
        + "[coils.coil]\nturns = 20\ncurrent = 300\nphase = 20\ngo = 'go'\nreturn = 'back'\nwire = { diameter = 0.5 }\n"
        + "[rotor]\nradius = 11\nangle = 25\n" * rotor
        + outputs(
            shaft=f"torque({'rotor' if rotor else 'bar'})",
            z="impedance(coil)",
            heat="loss(bar)",
            iron="loss(ring)",
            stored="energy()",
        )
    )


@pytest.mark.slow
def test_a_rotor_matches_the_same_one_drawn_turned(table):
    turning, drawn = (
        nominal(machine(table(), rotor), "mesh.tolerance=0.2", "mesh.refine=0.6") for rotor in (True, False)
    )
    assert turning == near(drawn, 3e-3)


@pytest.mark.slow
def test_a_rotors_gradients_match_differences(table):
    text = machine(f"{table()}, bh_scale = 'scale'") + '[random]\nscale = "1 ±0.1"\nlag = "25 ±3"\n'
    settings = "rotor.angle=lag", "rotor.shift=[0.2, 0]", "mesh.refine=0.5"
    assert_gradients(sweep_of(text, *settings, "mesh.tolerance=0.5", "mesh.order=2").simulator(0), 2e-3)
