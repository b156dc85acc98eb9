"""Results that are the same all along a sweep, as a `peak` is. Only the first of its points works them out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

from isfem_cli.case.formula import Formula
from isfem_cli.case.point import SweepPoint
from isfem_cli.case.specifications import outside
from isfem_cli.models.model import Model
from isfem_cli.models.precedent import Precedent
from isfem_cli.studies.results import Findings
from isfem_cli.studies.specifications import judged

Value = TypeVar("Value")


def completed(model: Model, findings: Findings, precedent: Precedent) -> Findings:
    """From the findings on what the point asks, the judged ones on all of its case."""
    point, file = model.point, model.point.case.file
    margins = {name: each.formula for name, each in point.case.margins.items()}

    def parts_of(name: str) -> list[str]:
        return [each for each, output in model.outputs.items() if output.formula is file.outputs[name]]

    outputs = _joined(point, precedent, "outputs", file.outputs, findings.outputs, parts_of)
    failures = _joined(point, precedent, "failures", margins, findings.failures)
    own = judged(model, replace(findings, outputs=outputs, failures=failures))
    limits = {name: margins[outside(name)] for name in file.specification if outside(name) in margins}
    earlier = _joined(point, precedent, "limits", limits, own.specification)
    return replace(own, specification={name: {**earlier, **own.specification}[name] for name in file.specification})


def _joined(
    point: SweepPoint,
    precedent: Precedent,
    what: str,
    formulas: Mapping[str, Formula],
    found: Mapping[str, Value],
    parts_of: Callable[[str], list[str]] = lambda name: [name],
) -> dict[str, Value]:
    def own(name: str) -> dict[str, Value]:
        return {each: found[each] for each in parts_of(name)}

    known = (precedent.once(point, formula, (what, name), partial(own, name)) for name, formula in formulas.items())
    return {name: value for each in known for name, value in each.items()}
