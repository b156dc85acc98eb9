"""The CSV tables of `isfem allocate`."""

from typing import Any

from isfem_cli.output.document import Document

STAGES = "before", "proposed", "rounded"
_OF_A_BAND = "count", "centre", *STAGES, "written_before", "written", "written_rounded"
_COSTS = "cost_before", "cost", "cost_rounded"


def allocation_tables(document: Document) -> dict[str, list[list[tuple[str, Any]]]]:
    if not (allocation := document.get("allocation")):
        return {}
    units = {name: law["unit"] for name, law in document["points"][0]["inputs"].items()}
    tolerances = [
        [("variable", name), ("unit", units[name]), *((key, band[key]) for key in (*_OF_A_BAND, *_COSTS, "bound"))]
        for name, band in allocation["bands"].items()
    ]
    stages = [
        [("specification", name), ("tolerances", stage), *found[stage].items()]
        for name, found in allocation["specifications"].items()
        for stage in STAGES
        if found[stage]
    ]
    return {"tolerances": tolerances, "stages": stages}
