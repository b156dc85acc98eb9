"""Groups of variables, repeated regions and materials in place: what they stand for, and what is refused."""

import csv
import json

import numpy as np
import pytest
from helpers import case_of, first_point, loaded, model, near, nominal, outputs

from isfem import load_expansion
from isfem_cli.case.point import SweepPoint
from isfem_cli.errors import InputError

GROUPS = """
[parameters]
n = 3
i = 0
[random]
x = { distribution = "normal", mean = 1, std = 1, count = "n" }
y = { distribution = "normal", mean = 0, std = 2, count = "n" }
z = { distribution = "normal", mean = 0, std = 1 }
[units]
x = "mm"
"""
RING = (
    model(extra='boundary = "zero"')
    + GROUPS
    + """
[[region]]
name = "room"
circle = [0, 0, 50]
[[region]]
name = "part"
repeat = { k = "2 * n" }
material = { mu_r = "where(mod(k, 2), 10, 20 + x[floor(k / 2)])" }
sector = [10, 20, "60 * k", "60 * k + 30"]
[coils]
coil = { current = 1, go = ["part[0]", "part[n - 1]"], return = ["part[5]"] }
"""
    + outputs(all="volume(part)", one="volume(part[n])")
)


def test_a_repeat_is_drawn_in_order_and_copies_share_equal_materials():
    file = case_of(RING).file
    assert [each.name for each in file.region] == ["room", *(f"part[{k}]" for k in range(6))]
    materials = [each.material for each in file.region[1:]]
    assert len(set(materials[1::2])) == 1
    assert len(set(materials)) == 4
    assert list(file.coils["coil"].go) == ["part[0]", "part[2]"]
    assert len(case_of(RING, "n=4").file.region) == 9


def test_a_regions_name_means_all_its_copies():
    found = nominal(RING, "random.x.std=0")
    assert found["one"] == near(np.pi * 300e-6 / 12, 1e-5)
    assert found["all"] == near(6 * found["one"], 1e-5)


def test_a_thousand_copies_each_know_their_own_variable():
    case = case_of(
        RING, "n=1000", "random.y.count=1", "region.part.repeat.k=1001", "region.part.material.mu_r=x[mod(k, n)]"
    )
    point, materials = SweepPoint.of(case, {}), case.file.materials
    assert len(materials) == 1000
    assert point.dimensions([materials[case.file.region[778].material].mu_r]) == (777,)


@pytest.mark.parametrize(
    ("setting", "key", "cause"),
    [
        ("random.x.count=1e9", "random.x.count", "cannot be 1e+09"),
        ("random.x.count=2.5", "random.x.count", "cannot be 2.5"),
        ("random.x.count=2000", "random", "more than 2000"),
        ("random.x.std=-1", "random.x.std", "negative"),
        ("region.part.repeat.k=0", "region.part.repeat.k", "cannot be 0"),
        ("region.part.repeat.k=z", "region.part.repeat.k", "`z` is random"),
        ("region.part.repeat={ k = 2, j = 2 }", "region.part.repeat", "one index"),
        ("region.part.repeat={ i = 2 }", "region.part.repeat.i", "[parameters] too"),
        ("region.room.repeat={ k = 2 }", "region.room.repeat", "whole domain"),
        ("sweep.n=[3, 4]", "random.x.count", "`n` is swept"),
        (
            "region.part.material.mu_r=x[k]",
            "region.part.material.mu_r",
            "no member 3",
        ),
        ("region.part.material.mu_r=2 - k", "region.part.material.mu_r", "for `part[2]`"),
        ("region.part.material.mur=2", "region.part.material.mur", "did you mean `mu_r`"),
        ("region.part.material.bh=none.csv", "region.part.material", "replaces `mu_r`"),
        ("region.part.material=5", "region.part.material", "quoted name"),
        ("region.part.sector=[20, 10, 0, 30]", "region.part.sector", "must rise"),
        ("region.part.sector=[10, 20, 0, 400]", "region.part.sector", "more than a whole ring"),
        ("region.part.sector=[10, 20, 0, 30]", "region.part", "wholly covered"),
        ("region.part.magnetization=radial", "region.part.magnetization", "no magnet"),
        ("outputs.all=x", "outputs.all", "from `x[0]` to `x[2]`"),
        ("outputs.all=z[0]", "outputs.all", "cannot take an index"),
        ("outputs.all=x[-1]", "outputs.all", "no member -1"),
        ("outputs.all=volume(part[6])", "outputs.all", "no member 6"),
        ("outputs.all=volume(prat)", "outputs.all", "did you mean `part`?"),
        ("outputs.x=1", "outputs.x", "[random] too"),
        ("coils.coil.go=['part', 'part[1]']", "coils.coil.go", "twice"),
        ("random.x[1].std=2", None, "in common"),
    ],
)
def test_a_fault_is_named_by_the_key_that_was_written(setting, key, cause):
    with pytest.raises(InputError) as caught:
        loaded(RING, setting).check()
    assert caught.value.key == key
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("between", "variance"),
    [(["x[0]", "x[n-1]"], 16.4), (["x", "x"], 17.2), (["x", "y"], 18.4), (["z", "x"], 17.2)],
)
def test_correlations_take_members_and_groups(between, variance):
    text = GROUPS + outputs(s="x[0] + x[1] + x[2] + y[0] + y[1] + y[2] + z")
    found = first_point(f"{text}[[correlation]]\nbetween = {between}\nvalue = 0.2", "chaos.order=1")
    assert found["outputs"]["s"]["std"] == near(np.sqrt(variance), 1e-6)


def test_an_index_may_be_swept():
    text = GROUPS + outputs(one="y[i] * (i + 1)", most="peak(x[i], i)") + "[sweep]\ni = [1, 0]"
    found = first_point(text)["outputs"]
    assert found["one"]["std"] == near(4, 1e-6)
    assert found["most"]["mean"] == near(1 + 1 / np.sqrt(np.pi), 1e-3)


def test_the_new_functions():
    found = nominal(outputs(a="floor(-1.5)", b="mod(-1, 4)", c="imag(conj(2j))", d="log10(1000)"))
    assert found == pytest.approx({"a": -2, "b": 3, "c": -2, "d": 3})


@pytest.mark.slow
def test_influence_stands_under_the_group_and_the_tables_list_its_members(isfem, tmp_path):
    text = GROUPS + outputs(s="x[0] + x[1] + y[0] + z") + '[failure]\nhigh = "s > 9"'
    printed = isfem("solve", text, "--out", "out").stdout
    assert "y 57%, x 29%" in printed
    point = json.loads((tmp_path / "out" / "solve.json").read_text(encoding="utf-8"))["points"][0]
    shares = {"x": 2 / 7, "y": 4 / 7, "z": 1 / 7}
    assert point["outputs"]["s"]["sobol_first"] == pytest.approx(shares)
    assert point["failures"]["high"]["importance"] == pytest.approx(shares, abs=1e-4)
    stored = load_expansion(tmp_path / "out" / "solve_expansions.npz", "s")
    assert stored({"y[0]": 4}, x=[1, 2, 5]) == pytest.approx(7)
    for table, column in (("sobol", "total"), ("design_points", "importance")):
        with (tmp_path / "out" / f"solve_{table}.csv").open(encoding="utf-8-sig") as stream:
            rows = {row["variable"]: float(row[column]) for row in csv.DictReader(stream)}
        assert [rows["x"], rows["x[1]"], rows["x[2]"]] == pytest.approx([2 / 7, 1 / 7, 0], abs=1e-4)
