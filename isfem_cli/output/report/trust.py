"""How a failure's probability was found, and how far it holds, for the engineer who checks the report."""

from collections.abc import Iterator

from isfem_cli.output.document import Document
from isfem_cli.output.summary.cells import rounded


def _shift(beta: float) -> str:
    return "less than 0.001" if abs(beta) < 1e-3 else f"about {rounded(abs(beta))}"


def trust(point: Document, failure: Document) -> Iterator[str]:
    bounds = failure.get("pf_bounds")
    if failure["method"] == "exact":
        yield "Nothing in it is random."
        if bounds and bounds[0] < bounds[1]:
            yield "It is closer to its limit than the mesh can tell."
    elif bounds:
        low, high = (f"{each:.3g}" for each in bounds)
        if low == high:
            yield f"Its probability is {low} to three digits, allowing for all errors of the computation."
        else:
            yield f"Its probability lies between {low} and {high}, allowing for all errors of the computation."
            yield f"The estimate is {failure['pf']:.3g}."
    elif interval := failure["pf_interval"]:
        yield f"Its probability is {failure['pf']:.2g}; sampling leaves {interval[0]:.2g} to {interval[1]:.2g} (95 %)."
    else:
        yield f"Its probability of {failure['pf']:.2g} is an approximation by {failure['method']}, of unknown error."
    if failure["beta"] is not None:
        yield f"That is a reliability index of β = {failure['beta']:.2f}."
    if failure["beta_error"] is not None:
        yield f"A check on the true model moves β by {_shift(failure['beta_error'])}."
    if failure["mesh_beta_error"] is not None:
        yield f"The mesh moves it by {_shift(failure['mesh_beta_error'])}."
    elif point["mesh"] and "pf_bounds" not in failure:
        yield "The mesh's error was not measured: solve it again for that."
