"""What the person who signs needs: each requirement, whether it is met, what drives it, and what to change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

from isfem_cli.output.document import Document
from isfem_cli.output.report.advice import advice
from isfem_cli.output.report.words import per_million, quantity, tolerance
from isfem_cli.output.requirements import cpk_and_target
from isfem_cli.output.summary.cells import digits_for, figure, label, number, place

# The studies whose findings are not of the case as it stands, each with what they are of.
OTHER_STATES = {"allocate": "with the proposed tolerances", "optimize": "at the best design", "infer": "as measured"}
_MOST_DRIVERS, _LEAST_SHARE = 3, 0.05


@dataclass(frozen=True)
class Driver:
    """One variable's part in a scatter or a failure."""

    name: str
    tolerance: str
    share: float


@dataclass(frozen=True)
class Line:
    """One requirement at its worst point, in the case's own labels and units."""

    name: str
    asked: str
    found: str
    cpk: str
    ppm: str
    ppm_range: str
    where: str
    passes: bool | None
    drivers: Sequence[Driver]
    remarks: Sequence[str]
    changes: Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """All the requirements, as one study found them."""

    command: str
    lines: Sequence[Line]
    state: str = ""  # where it is not that of the case as it stands

    @property
    def passes(self) -> bool | None:
        found = {line.passes for line in self.lines}
        return next(each for each in (False, None, True) if each in found)

    @property
    def headline(self) -> str:
        count = len(self.lines)
        short = sum(line.passes is self.passes for line in self.lines)
        word = {True: "Passes", False: "Does not pass", None: "Not judged"}[self.passes]
        subject = "the requirement" if count == 1 else f"{short} of {count} requirements"
        verb = "is" if short == 1 else "are"
        outcome = {True: "met", False: "not met", None: "open, as the scatter was not worked out"}[self.passes]
        return f"{f'{word} {self.state}'.strip()}: {subject} {verb} {outcome}"


def sheets(documents: Sequence[Document], current: Sequence[str], independent: bool) -> list[Sheet]:
    """One for the case as it stands, from the study that says most, and one for each other state."""
    judged = [each for each in documents if each.get("specification") and len(each["cases"]) == 1]

    def worth(document: Document) -> tuple[bool, bool]:
        found = all(x.get("pf", x.get("ppm")) is not None for x in document["specification"].values())
        return document["command"] in current, found and document["passes"] is not None

    own = max((each for each in judged if each["command"] not in OTHER_STATES), key=worth, default=None)
    found = [_sheet(own, independent)] if own else []
    for document in (each for each in judged if each["command"] in OTHER_STATES):
        sheet = _sheet(document, independent)
        if allocation := document.get("allocation"):
            found += [] if own else [replace(_at_stage(sheet, document, "before", driven=False), state="")]
            stage = "proposed" if allocation["cost_rounded"] is None else "rounded"
            sheet = _at_stage(sheet, document, stage, driven=not own)
        found.append(sheet)
    return found


def _sheet(document: Document, independent: bool) -> Sheet:
    lines = [_line(document, name, independent) for name in document["specification"]]
    return Sheet(document["command"], lines, OTHER_STATES.get(document["command"], ""))


def _at_stage(sheet: Sheet, document: Document, stage: str, driven: bool) -> Sheet:
    """An allocation's points are at its exact optimum, but what is signed is the old drawing, or the rounded."""
    lines = []
    for line, (name, entry) in zip(sheet.lines, document["specification"].items(), strict=True):
        found = document["allocation"]["specifications"][name][stage]
        cpk, ppm = _cpk(entry | found), "–" if found["ppm"] is None else per_million(found["ppm"])
        drivers = [replace(each, tolerance="") for each in line.drivers if driven]
        lines.append(Line(line.name, line.asked, "–", cpk, ppm, "", "", found["passes"], drivers, (), ()))
    return replace(sheet, lines=lines)


def _line(document: Document, name: str, independent: bool) -> Line:
    entry = document["specification"][name]
    point = document["points"][entry["point"]]
    if entry["kind"] == "output":
        output, ppm, bounds = point["outputs"][name], entry["ppm"], entry["ppm_bounds"]
        asked, found, cpk = _limits(document, name, entry), _scatter(document, name, output), _cpk(entry)
        shares = output["sobol_total"] or entry["importance"]
    else:
        failure, ppm = point["failures"][name], None if entry["pf"] is None else 1e6 * entry["pf"]
        bounds = entry["pf_bounds"] and [1e6 * each for each in entry["pf_bounds"]]
        asked, cpk = f"in at most {per_million(1e6 * entry['target_pf'])}\u00a0ppm", "–"
        found = "occurs with all values nominal" if failure["fails_at_nominal"] else "–"
        shares = failure["importance"]
    count, failing = len(document["points"]), entry["points_failing"]
    where = place(document, entry["parameters"])
    where += f"; not met at {failing} of {count} points" * bool(where and failing)
    advisable = entry["passes"] is False and document["command"] != "infer"
    return Line(
        name=label(document, name),
        asked=asked,
        found=found,
        cpk=cpk,
        ppm="–" if ppm is None else per_million(ppm),
        ppm_range=_range(bounds),
        where=where,
        passes=entry["passes"],
        drivers=drivers_of(document, point, shares),
        remarks=list(_remarks(entry)),
        changes=advice(document, point, name, entry, independent) if advisable else [],
    )


def _limits(document: Document, name: str, entry: Document) -> str:
    lower, upper = entry["lower"], entry["upper"]
    if lower is not None and upper is not None:
        return f"{number(lower, 6)} to {quantity(document, name, upper, 6)}"
    return f"at {'most' if lower is None else 'least'} {quantity(document, name, upper if lower is None else lower, 6)}"


def _scatter(document: Document, name: str, output: Document) -> str:
    if not output["std"]:
        return quantity(document, name, output["nominal"] if output["mean"] is None else output["mean"])
    mean = quantity(document, name, output["mean"], digits_for(output["mean"], output["std"]))
    return f"{mean}, std\u00a0{figure(output['std'], 3)}"


def _cpk(entry: Document) -> str:
    return (
        "–" if entry["cpk"] is None else "{} (needs\u00a0{})".format(*cpk_and_target(entry["cpk"], entry["target_cpk"]))
    )


def _range(bounds: Sequence[float] | None) -> str:
    low, high = map(per_million, bounds) if bounds else ("", "")
    return (
        ""
        if low == high or high.startswith("<")
        else f"up to {high}"
        if low in ("0", "< 0.001")
        else f"{low} to {high}"
    )


def _remarks(entry: Document) -> Iterator[str]:
    if entry["kind"] == "failure":
        if entry["passes"] is False and entry["pf"] is not None and entry["pf"] <= entry["target_pf"]:
            yield "The estimate meets it, but the computation cannot show that the true value does."
        return
    if entry["cpk"] is not None and abs(entry["cpk"] - entry["target_cpk"]) < (entry["cpk_error"] or 0):
        yield f"This is a close call: the computation leaves its Cpk open by ±{entry['cpk_error']:.1g}."
    usual = 2e6 * NormalDist().cdf(-3 * entry["target_cpk"])
    if entry["passes"] and entry["ppm_bounds"] and entry["ppm_bounds"][0] > usual:
        yield f"Its tail is long: were it normal, this Cpk would leave under {per_million(usual)} ppm outside."


def drivers_of(document: Document, point: Document, shares: Mapping[str, float] | None) -> list[Driver]:
    """After an inference, the case's tolerances are no longer what scatters."""
    ranked = sorted((shares or {}).items(), key=lambda item: -item[1])[:_MOST_DRIVERS]
    laws = {} if document["command"] == "infer" else point.get("inputs", {})
    return [
        Driver(label(document, name), tolerance(document, name, laws[name]) if name in laws else "", share)
        for name, share in ranked
        if share >= min(_LEAST_SHARE, ranked[0][1]) and share > 0
    ]
