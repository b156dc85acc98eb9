"""Turn a FEMM file into a case and its tables, which are checked before any is written."""

import tomllib
from pathlib import Path

import numpy as np

from isfem_cli import limits
from isfem_cli.case.load import checked_case
from isfem_cli.devices.femm.case_text import case_text
from isfem_cli.devices.femm.convert import Conversion
from isfem_cli.devices.femm.model import read_femm
from isfem_cli.errors import InputError
from isfem_cli.files import decoded, read_bytes
from isfem_cli.models.workbench import Workbench
from isfem_cli.physics.table import VOCABULARY
from isfem_cli.running.run import Run


def imported_files(source: Path, target: str) -> tuple[dict[str, bytes], list[str]]:
    """The files by name, the case last; and the notes on them."""
    raw = read_bytes(source, "FEMM model", most=limits.FEMM_BYTES, head=True)
    if len(raw) > limits.FEMM_BYTES and b"[Solution]" not in raw:
        raise InputError(f"the model is larger than {limits.FEMM_BYTES // 10**6} MB", fix="simplify it in FEMM")
    model, stem = read_femm(decoded(raw)), Path(target).stem
    with np.errstate(all="ignore"):
        conversion = Conversion(model, stem)
    comment = model.settings.entries.get("comment", "").partition("\\n")[0].strip()
    text = case_text(conversion, source.stem if comment in ("", "Add comments here.") else comment, source.name)
    files = {
        name: "".join(["B [T],H [A/m]\n", *(f"{b:.10g},{h:.10g}\n" for b, h in curve)]).encode()
        for name, curve in conversion.curves.items()
    }
    try:
        bench = Workbench([checked_case(tomllib.loads(text), VOCABULARY, stem, files)], run := Run())
        bench.sweeps[0].point(0)
    except InputError as error:
        raise InputError(f"the model gives no valid case: {error.message}", error.key, "mend that in FEMM") from None
    return files | {target: text.encode(errors="replace")}, [*conversion.notes, *(each.text for each in run.warnings)]
