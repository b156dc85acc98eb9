"""Whatever a sketch holds, its text can be read, and none of it is lost."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

from isfem_cli.output.pictures.archive import read_sketches, write_sketches
from isfem_cli.output.pictures.canvas import panels
from isfem_cli.output.pictures.sketch import Look, PictureName, Sketch
from isfem_cli.output.pictures.ticks import numerals
from isfem_cli.output.pictures.wording import Wording, at_point, named, per_unit, with_unit

LONG = "The lift of a hybrid guideway magnet, over all of its tolerances and at the current at which it hovers"


def drawn(sketch, path, width=None):
    page = sketch.pages(Look(width=width))[""]
    with panels(path / "picture.png", page) as all_axes:
        for axes, calls in zip(all_axes, page.calls, strict=True):
            for method, arguments, keywords in calls:
                getattr(axes, method)(*arguments, **keywords)
    return all_axes[0].figure


@pytest.mark.slow
@pytest.mark.parametrize("width", [None, 85 / 25.4])
def test_no_text_leaves_the_picture_or_meets_another(tmp_path, width):
    sketch = Sketch(2, LONG, note=LONG)
    first, second = sketch.panels
    for index in range(4):
        first.plot([1000.0001, 1000.0002], [-index, index], label=f"{index} {LONG[:50]}")
    first.set(title=LONG, xlabel=LONG, ylabel=LONG[:70])
    first.legend()
    second.plot([0.0039, 0.0044], [1e-200, 1], label="one")
    second.logarithmic("x")
    second.logarithmic("y")
    figure = drawn(sketch, tmp_path, width)
    texts = [each for each in figure.findobj(Text) if each.get_text() and each.get_visible()]
    boxes = [each.get_window_extent() for each in texts]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert figure.texts[0].get_text().split() == LONG.split()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        numbers = [each.get_text() for each in axis.get_ticklabels()]
        assert len(set(numbers)) == len(numbers) > 1


@pytest.mark.parametrize(
    ("values", "logarithmic", "expected"),
    [
        ([0.004, 0.0042], True, ["0.0040", "0.0042"]),
        ([1e-9, 2e-9, 1e-8], True, ["10⁻⁹", "2×10⁻⁹", "10⁻⁸"]),
        ([-2.5e-6, 0, 2.5e-6], False, ["−2.5×10⁻⁶", "0", "2.5×10⁻⁶"]),
        ([100.0001, 100.0002], False, ["100.0001", "100.0002"]),
    ],
)
def test_each_tick_reads_as_its_whole_value(values, logarithmic, expected):
    assert numerals(values, logarithmic) == expected


def test_panels_go_on_to_further_pages_and_the_rest_is_owned_up_to():
    pages = Sketch(14).pages(Look())
    assert {name: (len(page.calls), page.note) for name, page in pages.items()} == {
        "": (12, "Panels 1 to 12 of 14."),
        "_b": (2, "Panels 13 to 14 of 14."),
    }
    assert Sketch(50).pages(Look())["_d"].note == "Panels 37 to 48 of 50; only the first 48 are drawn."


def test_parts_take_their_words_from_the_whole():
    wording = Wording("", {"z": "Probe", "m": "Magnet"}, {"z": "Ω", "m": "N·m"})
    text = f"{with_unit('z_im')}; {at_point({'m[2]': -3})};{per_unit('m')}; {named('other')}"
    assert wording.filled(text) == "Probe, imaginary part [Ω]; Magnet[2] = −3 N·m; [1/(N·m)]; other"


def test_stored_arrays_are_shared_and_lose_nothing_that_shows(tmp_path):
    wide, narrow, tiny = np.linspace(0, 1, 5000), np.linspace(1, 1 + 1e-9, 5000), np.geomspace(1e-90, 1, 5000)
    sketch = Sketch(3)
    for axes in sketch.panels:
        axes.plot(wide.copy(), narrow, tiny, linestyle=(0, (6, 2)))
    write_sketches({PictureName("_x"): sketch}, tmp_path / "file")
    (call,) = read_sketches(tmp_path / "file")["_x", ""].calls[2]
    assert call.arguments[0] == pytest.approx(wide, rel=1e-7, abs=0)  # single precision
    assert np.array_equal(call.arguments[1:], [narrow, tiny])
    assert call.keywords == {"linestyle": (0, (6, 2))}
    assert (tmp_path / "file").stat().st_size < 3 * wide.nbytes


@pytest.mark.parametrize("argument", [np.array([1j]), object(), print])
def test_a_sketch_holds_only_plain_data(argument):
    with pytest.raises(ValueError, match="cannot hold"):
        Sketch(1).panels[0].plot(argument)
