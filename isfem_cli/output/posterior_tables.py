"""The CSV tables of `isfem infer`."""

from collections.abc import Iterator
from typing import Any

from isfem_cli.output.document import Document, labelled

Row = list[tuple[str, Any]]
_OF_A_MODE = "peak", "mean", "std"


def posterior_tables(document: Document) -> dict[str, list[Row]]:
    if "posterior" not in document:
        return {}
    inference = document["inference"]
    modes = [
        [("mode", rank), ("weight", mode["weight"]), ("variable", name), *((x, mode[x][name]) for x in _OF_A_MODE)]
        for rank, mode in enumerate(inference["modes"], 1)
        for name in mode["mean"]
    ]
    correlations = [
        [("variable", first), ("with", second), ("correlation", value)] for first, second, value in pairs(document)
    ]
    tables = {"posterior": list(_variables(document)), "modes": modes, "correlations": correlations}
    return tables | {"before_after": list(_failures(document))}


def pairs(document: Document) -> list[tuple[str, str, float]]:
    """Each two variables once, with their correlation under the posterior."""
    table = document["inference"]["correlations"]
    names = list(table)
    found = ((a, b, table[a].get(b)) for place, a in enumerate(names) for b in names[place + 1 :])
    return [each for each in found if each[2] is not None]


def _variables(document: Document) -> Iterator[Row]:
    for name, found in document["posterior"].items():
        yield [
            ("variable", name),
            ("unit", document["units"].get(name, "")),
            *((f"prior_{key}", found["prior"][key]) for key in ("mean", "std")),
            *((key, found[key]) for key in ("mean", "std", "mean_error", "informed")),
            *zip(("low", "high"), found["interval"], strict=True),
            *found["quantiles"].items(),
        ]


def _failures(document: Document) -> Iterator[Row]:
    for point, prior in zip(document["points"], document["inference"]["prior"], strict=True):
        where = [(labelled(document, key), value) for key, value in point["parameters"].items()]
        for name in point["failures"]:
            for stage, failure in (("before", prior["failures"][name]), ("after", point["failures"][name])):
                bounds = zip(("pf_bound_low", "pf_bound_high"), failure["pf_bounds"] or (None, None), strict=True)
                own = [("failure", name), ("measurements", stage), ("pf", failure["pf"])]
                yield [*where, *own, *bounds, ("beta", failure["beta"])]
