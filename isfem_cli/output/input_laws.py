"""The random inputs as numbers, for the result document."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from isfem_cli.case.laws import band
from isfem_cli.case.load import Case
from isfem_cli.case.point import SweepPoint
from isfem_cli.members import grouped


def inputs_at(case: Case, entries: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """For each point of the document, the laws that the case gives its variables there, at the first design if any."""
    known: dict[tuple, dict[str, Any]] = {}
    found = []
    for entry in entries:
        designs = (each["design"] for each in entry.get("methods", {}).values() if each and "design" in each)
        parameters = {**entry["parameters"], **next(designs, {})}
        key = tuple(parameters.get(name) for name in case.law_parameters)
        if key not in known:
            known[key] = inputs_of(SweepPoint.of(case, parameters))
        found.append(known[key])
    return found


def inputs_of(point: SweepPoint) -> dict[str, Any]:
    file, laws = point.case.file, dict(zip(point.inputs.names, point.inputs.laws, strict=True))
    found = {}
    for name, members in grouped(file.random).items():
        table = file.random[first := members[0]]
        found[name] = {
            "law": table.distribution,
            "mean": point.means[first],
            "std": float(f"{laws[first].std:.10g}") if laws[first].has_moment(2) else None,  # by a quadrature
            "unit": file.units.get(first, ""),
            **{key: point.nominal.number(end) for key, end in (("lower", table.lower), ("upper", table.upper)) if end},
            **({"tolerance": asdict(band(table, point.nominal))} if table.tolerance else {}),
            **({"data": len(table.data)} if table.data else {}),
            **({"count": len(members)} if members != [name] else {}),
        }
    return found
