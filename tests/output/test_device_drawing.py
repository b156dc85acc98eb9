"""The drawing of a device shows the case's own parts, currents and gaps."""

import numpy as np
import pytest
from helpers import model, near, nominal, outputs, region, shipped, simulator_of
from matplotlib.path import Path

from isfem_cli.output.pictures.callouts import Callouts
from isfem_cli.output.pictures.details import detail_of, narrowest_gap, parts_window
from isfem_cli.output.pictures.device import sketch_device
from isfem_cli.output.pictures.fields import strongest_moment
from isfem_cli.output.pictures.section import Section
from isfem_cli.output.pictures.wording import Wording

COARSE = "mesh.tolerance=0.1"


class Drawing:
    def __init__(self, text, *settings):
        simulator = simulator_of(text, *settings)
        view = simulator.mesh
        self.section = Section(view.outline, view.parts(), view.mesh.box)
        self.sketch = sketch_device(self.section, simulator.point.case.file.model, "")

    def calls(self, method):
        return [call for call in self.sketch.calls[0] if call.method == method]

    def names(self):
        """Each text, with the region to which its line leads."""
        texts = [Wording().filled(call.arguments[2]).strip() for call in self.calls("text")]
        points = np.array([complex(*call.arguments[1]) for call in self.calls("annotate")]) / 1000
        regions = self.section.outline.region_at(points)
        return {text: self.section.parts[index].name for text, index in zip(texts, regions, strict=True)}

    def currents(self):
        marks = (call for call in self.calls("scatter") if "label" in call.keywords)
        return {call.keywords["label"]: np.transpose(call.arguments[:2]).round(6).tolist() for call in marks}

    def colour_at(self, x, y):
        """What the key says of the last colour that was painted there."""
        key, colour = {}, None
        for _, corners, style in self.calls("fill"):
            if "label" in style:
                key[style["facecolor"]] = Wording().filled(style["label"])
            elif Path(np.transpose(corners)).contains_point((x, y)):
                colour = style["facecolor"]
        return key.get(colour, "air")


@pytest.mark.parametrize(("name", "settings"), [("maglev", ["set_gap=2"]), ("own_mesh", [])])
def test_a_drawn_and_an_imported_magnet_show_their_parts_and_gap(name, settings):
    drawing = Drawing(shipped(name), *settings, COARSE)
    coil = {f"{side} (winding)": side for side in ("inner_side", "outer_side")}
    assert drawing.names() == {"core": "core", "plate": "plate", **coil}
    places = [(40, 20), (0, -7), (0, 30), (0, 10)]
    assert [drawing.colour_at(*each) for each in places] == ["core_steel", "plate_steel", "winding", "air"]
    start, end = narrowest_gap(drawing.section)
    assert sorted([start.imag, end.imag]) == pytest.approx([-0.002, 0], abs=1e-12)
    assert detail_of(drawing.section).window.extent == near(0.016, 1e-9)


@pytest.mark.parametrize("symmetry", ["planar", "axisymmetric"])
@pytest.mark.parametrize("current", [2, -2])
def test_the_sign_of_a_current_obeys_the_right_hand_rule(symmetry, current):
    text = model(symmetry, extra='boundary = "zero"') + region("box", "rectangle = [0, -40, 60, 40]")
    text += region("wire", "rectangle = [18, -2, 22, 2]") + outputs(left="b_y(10, 0)")
    text += f'[coils.a]\nturns = 1\ncurrent = {current}\ngo = ["wire"]\n'
    # To the left of a current that comes out of the page, the field points down.
    way = "out of" if nominal(text, COARSE)["left"] < 0 else "into"
    assert Drawing(text, COARSE).currents() == {f"current {way} the page": [[20, 0]]}


RING = (
    model(extra='boundary = "zero"')
    + "[materials]\niron = { mu_r = 100 }\nferrite = { remanence = -0.4 }\n"
    + region("shell", "circle = [0, 0, 30]", "iron")
    + region("bore", "circle = [0, 0, 25]")
    + region("ring", "sector = [6, 10, 0, 360]", "ferrite", 'magnetization = "radial"')
    + region(
        "cube",
        "rectangle = [15, -2, 19, 2]",
        "ferrite",
        'repeat = { k = 4 }\nrotate = ["90 * k", 0, 0]\nmagnetization_angle = 90',
    )
    + outputs(inside="b_y(17, 0)")
)


def test_nested_and_repeated_magnets():
    drawing = Drawing(RING, COARSE)
    assert list(drawing.names()).count("cube ×4") == 1
    assert {text: name.partition("[")[0] for text, name in drawing.names().items()} == {
        "cube ×4": "cube",
        **{name: name for name in ("shell", "bore", "ring")},
    }
    assert [drawing.colour_at(x, 0) for x in (0, 8, 12, 17, 27)] == ["air", "ferrite", "air", "ferrite", "iron"]
    x, y, u, v = drawing.calls("quiver")[0].arguments
    places, directions = x + 1j * y, np.exp(1j * np.angle(u + 1j * v))
    outward, in_ring = places / np.abs(places), np.abs(places) < 10
    assert (in_ring.sum() > 3, (~in_ring).sum()) == (True, 4)
    # The remanence is negative, which turns every arrow round.
    assert directions == pytest.approx(np.where(in_ring, -outward, -1j * outward), abs=1e-9)


@pytest.mark.slow
def test_a_scan_shows_its_coils_where_they_stand_and_its_flaw_whole():
    drawing = Drawing(shipped("composite_tube"), "sweep.z=[1, 2, 3]", COARSE)
    assert drawing.currents() == {"current into the page": [[1.1, 1.65], [1.1, 0.35]]}
    assert set(drawing.names()) == {"tube", "flaw", "upper (a)", "lower (b)", "path of the coils"}
    detail = detail_of(drawing.section)
    assert detail.stretch == (10, 1)  # it is 0.125 mm deep and 10 mm long
    assert (detail.window.low < [0.0021, -0.005]).all()
    assert (detail.window.high > [0.002225, 0.005]).all()


@pytest.mark.slow
def test_names_keep_a_line_apart_however_many_parts_stand_in_a_row():
    text = model(extra='boundary = "zero"') + "[materials]\niron = { mu_r = 100 }\n"
    text += region("box", "rectangle = [-20, -40, 80, 40]")
    text += "".join(region(f"tooth{k}", f"rectangle = [{2 * k}, 0, {2 * k + 1}, 5]", "iron") for k in range(25))
    text += '[coils.a]\nturns = 1\ncurrent = 1\ngo = ["tooth12"]\nreturn = ["tooth0", "tooth24"]\n'
    drawing = Drawing(text + outputs(stored="energy()"), COARSE)
    section, window = drawing.section, parts_window(drawing.section)
    names = Callouts(section.parts, {index: section.borders[index].spots(window) for index in section.shown}, window)
    assert (len(names.points), drawing.sketch.note) == (20, "5 thinner parts are not named.")
    assert (-np.diff(names.heights) > 0.999 * names.pitch).all()
    assert names.view.low[1] < names.heights.min() < names.heights.max() < names.view.high[1]


def test_an_alternating_field_is_shown_at_its_crest():
    turn, words = strongest_moment(np.array([1, -2, 3]) * np.exp(-1j * np.radians(70)))
    assert (turn, words) == (near(np.exp(1j * np.radians(70)), 1e-12), " at ωt = 70°")
    assert strongest_moment(np.ones(3)) == (1, "")
