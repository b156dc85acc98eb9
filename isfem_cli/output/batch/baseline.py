"""The readings of an earlier batch, and how a later one has drifted from them."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isfem_cli import limits
from isfem_cli.errors import InputError
from isfem_cli.files import read_bytes
from isfem_cli.output.batch.readings import Reading, readings_at, readings_of_fits
from isfem_cli.output.document import Document, read_document
from isfem_cli.output.requirements import apart

FORMAT = 1
FILE = "batch_baseline.json"


@dataclass(frozen=True)
class Readings:
    """All the readings of one case. Each name has one for each sweep point, or a single one for all."""

    points: Sequence[Mapping[str, float]]
    series: Mapping[str, Sequence[Reading | None]]

    @classmethod
    def of(cls, document: Document) -> "Readings":
        found = [readings_at(point) for point in document["points"]]
        series = {name: [each.get(name) for each in found] for point in found for name in point}
        level = {name: own[:1] for name, own in series.items() if len(set(own)) == 1}
        level |= {name: [each] for name, each in readings_of_fits(document).items()}
        return cls([point["parameters"] for point in document["points"]], series | level)

    def by_place(self, name: str) -> dict[tuple, Reading | None]:
        own = self.series[name]
        return {_place(point): own[index % len(own)] for index, point in enumerate(self.points)}


def _place(parameters: Mapping[str, float]) -> tuple:
    return tuple(sorted((name, float(f"{value:.12g}")) for name, value in parameters.items()))


def baseline_text(cases: Mapping[str, Readings]) -> str:
    """JSON with a line for each series and no idle digits, so that it can be committed and compared."""

    def line(name: str, value: Any) -> str:
        return f"  {json.dumps(name)}: {json.dumps(value, separators=(',', ':'), allow_nan=False)}"

    def block(name: str, case: Readings) -> str:
        series = (line(key, [each and _rounded(each) for each in own]) for key, own in case.series.items())
        return f" {json.dumps(name)}: {{\n" + ",\n".join([line("points", case.points), *series]) + "\n }"

    blocks = ",\n".join(block(name, case) for name, case in cases.items())
    return f'{{"format": {FORMAT}, "cases": {{\n{blocks}\n}}}}\n'


def _rounded(reading: Reading) -> list[float]:
    """Outwards, by no more than a twentieth of the way to either end."""
    gaps = [gap for gap in (reading.value - reading.low, reading.high - reading.value) if gap > 1e-300]
    if not gaps:
        return list(reading)
    digits = -math.floor(math.log10(min(gaps) / 20))
    ends = (reading.low - 0.5 * 10.0**-digits) * bool(reading.low), reading.high + 0.5 * 10.0**-digits
    return [round(each, digits) + 0.0 for each in (reading.value, *ends)]


def read_baseline(folder: Path, commands: Mapping[str, str]) -> dict[str, Readings]:
    """From a batch's results or, failing that, from those of single runs. `commands` has each case's study."""
    if (file := folder / FILE).exists():
        return _read_file(file)
    found = {}
    for name, command in commands.items():
        files = (each for each in (folder / name / f"{command}.json", folder / f"{command}.json") if each.is_file())
        for document in map(read_document, files):
            if name not in found and list(document["cases"]) == [Path(name).name]:
                found[name] = Readings.of(document)
    if not found:
        fix = f"make one with `isfem batch PATH --out {folder}`"
        raise InputError(f"there is no baseline in `{folder}`", fix=fix)
    return found


def _read_file(file: Path) -> dict[str, Readings]:
    try:
        stored = json.loads(read_bytes(file, "baseline", most=limits.MESH_BYTES))
        if stored["format"] > FORMAT:
            message = f"`{file}` has format {stored['format']}, and this isfem reads up to {FORMAT}"
            raise InputError(message, fix="upgrade isfem")
        return {name: _stored_case(**case) for name, case in stored["cases"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"`{file}` is damaged, or is no baseline of isfem", fix="make it again") from None


def _stored_case(points: list[dict[str, float]], **stored: list) -> Readings:
    series = {name: [None if x is None else Reading(*map(float, x)) for x in own] for name, own in stored.items()}
    if not all(len(own) in (1, len(points)) for own in series.values()):
        raise ValueError
    return Readings([dict(_place(each)) for each in points], series)


def drifts(before: Readings, now: Readings) -> Iterator[str]:
    """A sentence on each series that has left the baseline's, at the point where it has gone furthest."""
    for name in (name for name in now.series if name in before.series):
        old = before.by_place(name)
        pairs = {place: (old[place], new) for place, new in now.by_place(name).items() if place in old}
        if moved := [place for place, pair in pairs.items() if _distance(*pair) > 1]:
            worst = max(moved, key=lambda place: _distance(*pairs[place]))
            where = " at " + ", ".join(f"{key} = {value:g}" for key, value in worst) if worst else ""
            others = f"; it has drifted at {len(moved)} of {len(pairs)} points" * (len(moved) > 1)
            yield f"{name}{where} {_change(*pairs[worst])}{others}"


def _distance(old: Reading | None, new: Reading | None) -> float:
    """Over the errors of both, on the sides that face each other."""
    if not (old and new):
        return math.inf if old or new else 0.0
    low, high = sorted((old, new))
    allowed, gap = (low.high - low.value) + (high.value - high.low), high.value - low.value
    return gap / allowed if allowed else math.inf if gap else 0.0


def _change(old: Reading | None, new: Reading | None) -> str:
    if not (old and new):
        return f"was {old.value:.5g}, and is undefined" if old else f"was undefined, and is {new and new.value:.5g}"
    allowed = abs(new.value - old.value) / _distance(old, new)
    return "was {}, and is {}; the errors of both explain {:.2g}".format(*apart(old.value, new.value, 5), allowed)


def mismatches(before: Readings, now: Readings) -> Iterator[str]:
    """A sentence on whatever only one of them has, and so is not compared."""
    for own, other, words in ((now, before, "not in the baseline"), (before, now, "in the baseline alone")):
        if names := [name for name in own.series if name not in other.series]:
            yield f"{words}: {', '.join(names[:6])}" + f", and {len(names) - 6} more" * (len(names) > 6)
        if count := len(set(map(_place, own.points)) - set(map(_place, other.points))):
            yield f"{words}: {count} sweep point{'s' * (count > 1)}"
