"""Build cases from short pieces, and run studies on them."""

from pathlib import Path

import pytest

import isfem
from isfem_cli.api.case import Case
from isfem_cli.case.load import parse_case
from isfem_cli.models.workbench import Workbench
from isfem_cli.physics.table import VOCABULARY
from isfem_cli.running.run import Run

ROOT = Path(__file__).parent.parent


def shipped(name, *edits):
    text = (ROOT / "cases" / f"{name}.toml").read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return text


def near(value, rel):
    """With no absolute tolerance, which would make any two small SI values equal."""
    return pytest.approx(value, rel=rel, abs=0)


def model(symmetry="planar", physics="magnetostatic", extra=""):
    return f'[model]\nphysics = "{physics}"\nsymmetry = "{symmetry}"\nlength_unit = "mm"\n{extra}\n'


def region(name, shape, material="air", extra=""):
    return f'[[region]]\nname = "{name}"\nmaterial = "{material}"\n{shape}\n{extra}\n'


def outputs(**formulas):
    return "[outputs]\n" + "".join(f'{name} = "{formula}"\n' for name, formula in formulas.items())


def normals(count):
    return "[random]\n" + "".join(
        f'x{i + 1} = {{ distribution = "normal", mean = 0, std = 1 }}\n' for i in range(count)
    )


def case_of(text, *settings):
    return parse_case(text, VOCABULARY, settings=settings, folder=ROOT / "cases")


def sweep_of(text, *settings):
    return Workbench([case_of(text, *settings)], Run()).sweeps[0]


def simulator_of(text, *settings):
    return sweep_of(text, *settings).simulator(0)


def loaded(text, *settings):
    return Case(case_of(text, *settings))


def solved(text, *settings, **options):
    return isfem.solve(loaded(text, *settings), **options).document


def first_point(text, *settings):
    return solved(text, *settings)["points"][0]


def nominal(text, *settings):
    point = solved(text, *settings, nominal=True)["points"][0]
    return {name: output["nominal"] for name, output in point["outputs"].items()}


def assessed(text, method="auto", *settings, model=None, seed=0, **options):
    """The first failure at the first point, with the run's warnings."""
    document = isfem.reliability(loaded(text, *settings), method, model=model, seed=seed, **options).document
    return next(iter(document["points"][0]["failures"].values())) | {"warnings": " ".join(document["warnings"])}
