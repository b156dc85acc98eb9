"""What a study has found, as arrays and tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from isfem_cli.api.arguments import checked
from isfem_cli.api.expansion import Expansion, read_expansions
from isfem_cli.api.runner import Outcome
from isfem_cli.arrays import Array
from isfem_cli.errors import InputError, did_you_mean
from isfem_cli.files import StrPath
from isfem_cli.output.csv_tables import read_trajectory, tables_of
from isfem_cli.output.document import read_document


class Result:
    """The result of a study. Arrays have an entry for each sweep point, and NaN where the document has `null`."""

    def __init__(self, outcome: Outcome) -> None:
        if not isinstance(outcome, Outcome):
            raise InputError("an isfem.Result is not made directly", fix="run a study, or use `isfem.load_result`")
        self._outcome = outcome

    @property
    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._outcome.document

    @property
    def warnings(self) -> list[str]:
        return self.document["warnings"]

    @property
    def warning_kinds(self) -> list[str]:
        """The kind of each warning, such as `sampling`."""
        return self.document["warning_kinds"]

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended an optimisation early."""
        return self._outcome.interrupted

    @property
    def passes(self) -> bool | None:
        """Whether every specification passes at every point. None if some were not judged, as with `nominal`."""
        return self.document.get("passes", True)

    @checked
    def specification(self, name: str, key: str = "passes", method: str | None = None) -> Array:
        """`key` is `passes`, as 1 or 0, or `cpk`, `ppm` or any other number of a specification."""
        return self._column("specification", name, key, method)

    @checked
    def parameter(self, name: str) -> Array:
        """The values of a swept one."""
        return np.array([_named(point["parameters"], name, "swept parameter") for point in self.document["points"]])

    @checked
    def output(self, name: str, key: str = "mean", method: str | None = None) -> Array:
        """`key` is `nominal`, `mean`, `std` or any other number of an output. `method` picks among compared ones."""
        return self._column("output", name, key, method)

    @checked
    def failure(self, name: str, key: str = "pf", method: str | None = None) -> Array:
        """`key` is `pf`, `beta` or any other number of a failure."""
        return self._column("failure", name, key, method)

    def _column(self, kind: str, name: str, key: str, method: str | None) -> Array:
        points = self.document["points"]
        found = [_named(point.get("methods", {}), method, "method") for point in points] if method else points
        tables = [x and x.get(kind if kind == "specification" else f"{kind}s") for x in found]
        values = [_named(_named(table, name, kind), key, "key") if table else None for table in tables]
        if any(isinstance(each, dict | str) for each in values):
            raise InputError(f"`{key}` is not a number", fix="read it from `document` or `table`")
        return np.array(values, dtype=float)

    @checked
    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows of one of the CSV files, as `pandas.DataFrame` takes them: `moments`, `sobol`, `failures`, ..."""
        return [dict(row) for row in _named(self._outcome.tables, name, "table")]

    @checked
    def expansion(self, output: str, point: int = 0) -> Expansion:
        if not self._outcome.expansions:
            raise InputError("this result has no expansions", fix="use `solve`, without `nominal`")
        return Expansion(self._outcome.expansions, output, point)

    def __repr__(self) -> str:
        document = self.document
        return (
            f"<isfem.Result of {document['command']}: {len(document['points'])} points, {len(self.warnings)} warnings>"
        )


def _named(table: Mapping[str, Any], name: str, kind: str) -> Any:
    if name not in table:
        raise InputError(f"the result has no {kind} `{name}`", fix=did_you_mean(name, table))
    return table[name]


@checked
def load_result(path: StrPath) -> Result:
    """From a result document, such as `solve.json`, and the files beside it."""
    document = read_document(file := Path(path))
    document.pop("origin", None)  # it concerns the folder, and is no part of the result
    tables, expansions = tables_of(document), file.with_name(f"{file.stem}_expansions.npz")
    if (trajectory := file.with_name(f"{file.stem}_trajectory.csv")).name in document["files"]:
        tables["trajectory"] = read_trajectory(trajectory)
    return Result(
        Outcome(document, tables, read_expansions(expansions) if expansions.name in document["files"] else {}, False)
    )
