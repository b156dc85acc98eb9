"""The report, as a browser shows it."""

import os
import re
import shutil
from html import unescape
from pathlib import Path

import pytest
from helpers import normals, outputs, shipped
from playwright.sync_api import sync_playwright

PAGE = Path("results/case/report.html")
SIMPLE = "[parameters]\na = 3\n" + normals(2) + outputs(y="x1 + 0.1 * x2") + "[failure]\nhigh = 'x1 > a'\n"


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")) and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"]).new_page()


@pytest.mark.slow
def test_the_page_stands_alone_fits_any_width_and_prints(isfem, browser, tmp_path):
    title = "<script>document.title = 1</script> & <b>Lift</b>"
    text = shipped("maglev", ("U-core electromagnet lifting a steel plate", title)) + "[units]\nlift = '<img src=x>'\n"
    text += "[labels]\ndrop = '<i>Drops</i>'\n[specification]\ndrop = { pf = 0.005 }\n"
    isfem("solve", text, "--set=set_gap=2", "--set=mesh.refine=0.3")
    isfem("report", text)
    alone, requests = Path(shutil.copy(PAGE, tmp_path / "alone.html")), []
    shutil.rmtree("results")
    browser.on("request", lambda request: requests.append(request.url))
    browser.goto(alone.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert (browser.title(), browser.inner_text("h1"), browser.inner_text("h2")) == (title, title, "Verdict")
    verdict = browser.inner_text("#verdict")
    for part in ("Does not pass", "FAIL", "<i>Drops</i>", "Tighten gap from 2, std", "set_gap=2"):
        assert part in verdict
    assert not any(ours in verdict for ours in ("β", "chaos", "Pf", "lift < weight"))
    assert all(part in browser.inner_text("#basis") for part in ("lift < weight", "lies between", "β"))
    widths = browser.evaluate("[...document.images].map(each => each.naturalWidth)")
    assert len(widths) >= 4
    assert min(widths) > 0
    assert "isfem solve case.toml --set=set_gap=2" in browser.inner_text("#repeat")
    for media, width in (("screen", 1400), ("screen", 360), ("print", 680)):
        browser.emulate_media(media=media)
        browser.set_viewport_size({"width": width, "height": 800})
        assert browser.evaluate("document.documentElement.scrollWidth") <= width
    assert browser.pdf(format="A4").startswith(b"%PDF")


def test_the_verdict_gives_the_true_chance_and_flags_a_changed_case(isfem):
    isfem("reliability", SIMPLE, "--method=form", "--no-plots")
    assert isfem("report", SIMPLE + "# only a comment").stderr == ""
    assert ("about 1 case in 740." in PAGE.read_text(), "Out of date" in PAGE.read_text()) == (True, False)
    assert "older than the case" in isfem("report", SIMPLE.replace("a = 3", "a = 2")).stderr
    assert "Out of date" in PAGE.read_text().split('id="inputs"')[0]


STACK = """[random]
a = { tolerance = "10 ±0.3" }
b = { tolerance = "5 ±0.06" }
[outputs]
y = "a - 2 * b"
[failure]
high = "y > 0.25"
[labels]
a = "Hub"
[units]
a = "mm"
[specification]
"""


@pytest.mark.slow
@pytest.mark.parametrize("asked", ["y = { lower = -0.3, upper = 1 }", "high = { pf = 1e-3 }"])
def test_each_change_that_it_proposes_just_makes_a_linear_stack_pass(isfem, asked):
    text = STACK + asked
    assert isfem("solve", text, "--no-plots").exit_code == 4
    isfem("report", text)
    page = unescape(PAGE.read_text(encoding="utf-8")).replace("\u00a0", " ")
    half = float(re.search(r"Tighten Hub from 10 ±0.3 mm to 10 ±(\S+) mm", page)[1])
    share = float(re.search(r"every tolerance to (\d+) %", page)[1]) / 100
    move = float(re.search(r"Hub from 10 mm to about (\S+) mm", page)[1]) - 10
    for done, status in ((1, 0), (0.8, 4)):  # all of each change, and most of it
        scale = 1 - done * (1 - share)
        for a, b in (
            (f"10 ±{0.3 - done * (0.3 - half)}", 0.06),
            (f"10 ±{0.3 * scale}", 0.06 * scale),
            (f"{10 + done * move} ±0.3", 0.06),
        ):
            changed = text.replace("10 ±0.3", a).replace("±0.06", f"±{b}")
            assert isfem("solve", changed, "--no-plots").exit_code == status


def test_an_allocation_alone_shows_the_drawing_before_and_after(isfem):
    text = STACK.replace('0.3" }', '0.3", cost = "1 / tolerance" }') + "y = { upper = 0.3 }"
    run = isfem("allocate", text, "--no-plots")
    assert re.search(r"Hub \[mm\] +10 ±0.3 +10 ±0.19\d+ +10 ±0.1\d*", run.stdout)  # 0.3 / 1.33 = √(0.191² + 0.12²)
    isfem("report", text)
    banners = re.findall(r'class="banner (\w+)">([^:]*)', PAGE.read_text(encoding="utf-8"))
    assert banners == [("fail", "Does not pass"), ("pass", "Passes with the proposed tolerances")]


@pytest.mark.slow
def test_an_inference_shows_the_values_and_the_chance_before_and_after(isfem):
    text = normals(1) + outputs(y="x1") + "[failure]\nlow = 'x1 < 0'\n[measured]\ny = { values = [2], std = 1 }\n"
    assert "Pf before" in isfem("infer", text + "[labels]\nx1 = 'Wall'", "--no-plots").stdout
    isfem("solve", text + "[labels]\nx1 = 'Wall'", "--no-plots")
    isfem("report", text + "[labels]\nx1 = 'Wall'")
    page = PAGE.read_text(encoding="utf-8")
    # The posterior is normal, with mean 1 and variance ½, so it lies below 0 in one case of 12.7.
    assert float(re.search(r"<td>Wall</td><td>([^<]*)", page)[1]) == pytest.approx(1, abs=0.03)
    assert re.search(r"now occurs in about 1 case in 1[23]. Before measuring, it was (49|50|51) %", page)
    assert "Without the measurements, the failure “low” occurs in 50 % of cases." in page
    stages = PAGE.with_name("infer_before_after.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    assert [float(row.split(",")[2]) for row in stages] == pytest.approx([0.5, 0.0786], rel=0.05)


def test_a_failure_that_is_all_but_certain_gets_no_range_with_equal_ends(isfem):
    text = SIMPLE.replace("a = 3", "a = -5")
    isfem("solve", text, "--no-plots")
    isfem("report", text)
    page = PAGE.read_text(encoding="utf-8")
    assert ("Its probability is 1 to three digits" in page, "is between" in page) == (True, False)


def test_a_pass_is_not_shown_for_a_case_that_has_changed_but_a_new_label_is(isfem):
    text = STACK + "y = { upper = 1 }"
    isfem("solve", text, "--no-plots")
    isfem("report", text.replace('"Hub"', '"Boss"'))
    assert ('banner pass">Passes' in PAGE.read_text(), "<td>Boss</td><td>10" in PAGE.read_text()) == (True, True)
    isfem("report", text.replace("upper = 1", "upper = 0.1"))
    assert 'banner open">Out of date' in PAGE.read_text()


FALL = "[parameters]\nx = 0\n[motion]\nposition = 'x'\nlimits = [-1, 1]\nmass = 1\nforce = -1\nduration = 2\n"
DETECTION = SIMPLE + "[sweep]\na = [-1, 0, 1, 2]\n[detection]\nsize = 'a'\nmissed = 'high'\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "text", "options", "said"),
    [
        (
            "optimize",
            shipped("two_variable_design"),
            ["--starts=5", "--method=sora"],
            "The best design is d1 = 2.251, d2 = 1.969.",
        ),
        ("motion", FALL, [], "reaches its lower limit in every case"),
        ("solve", DETECTION, [], "9 flaws in 10 are found from a = 1.28"),
        ("solve", SIMPLE, ["--nominal"], "does not occur at the inputs"),
        ("solve", normals(1) + outputs(y="2 + x1"), [], "“y” is 2 on average, with a standard deviation of 1."),
        ("compare", SIMPLE, ["--set=a=9", "--methods=monte-carlo"], "was never seen"),
        ("mesh", shipped("pancake"), [], "Nothing has been solved yet"),
    ],
)
def test_every_command_gets_its_verdict(isfem, command, text, options, said):
    isfem(command, text, "--no-plots", *options)
    isfem("report", text)
    assert said in PAGE.read_text()


def test_missing_or_damaged_results_are_named(isfem):
    assert "run `isfem solve case.toml` first" in isfem("report", SIMPLE).stderr
    isfem("solve", SIMPLE, "--no-plots")
    PAGE.with_name("solve.json").write_text("{")
    assert "is damaged" in isfem("report", SIMPLE).stderr
