"""The rows that one method's best design gives."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.summary.cells import (
    Row,
    beta_cell,
    bounds_cell,
    drivers,
    headed,
    label,
    number,
    pf_cell,
    probability,
)
from isfem_cli.output.summary.table import own_column


def _design_cells(document: Document, design: dict[str, float]) -> Row:
    return {own_column(headed(document, name)): number(value) for name, value in design.items()}


def designs(document: Document, findings: Document) -> Iterator[Row]:
    chances = [each["pf"] for each in findings["failures"].values() if each["method"] != "exact"]
    yield _design_cells(document, findings["design"]) | {
        "objective": number(findings["objective"]),
        "its std": number(findings["objective_std"], 3),
        "worst Pf": probability(max(chances)) if chances else "–",
        "starts": f"{findings['optima'][0]['share']:.0%} of {findings['starts']}" if findings["optima"] else "–",
        "evaluations": str(findings["evaluations"]),
        "solves": str(findings["solves"] or "–"),
        "converged": "–" if findings["converged"] else "NO",
    }


def claims(document: Document, findings: Document) -> Iterator[Row]:
    several = len(document["points"][0]["methods"]) > 1
    for name, failure in findings["failures"].items():
        if failure["method"] != "exact" and not (several and failure["pf"] < 1e-9):
            yield {
                "failure": label(document, name),
                "claimed Pf": number(failure["claimed_pf"], 3),
                "true Pf": pf_cell(failure),
                "bounds": bounds_cell(failure),
                "true β": beta_cell(failure),
                "driven by": drivers(document, failure["importance"]),
            }


def other_optima(document: Document, findings: Document) -> Iterator[Row]:
    for rank, optimum in enumerate(findings["optima"][1:4], 2):
        cells = {"objective": number(optimum["merit"]), "starts": f"{optimum['share']:.0%}"}
        yield {"other optimum": str(rank)} | _design_cells(document, optimum["design"]) | cells
