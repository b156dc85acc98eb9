"""Whether stored results are still those of a case. What it calls things is no part of that."""

from collections.abc import Sequence
from dataclasses import replace

from isfem_cli.case.load import Case
from isfem_cli.output.document import Document


def substance_of(case: Case) -> str:
    """A digest of all in it that can change a number."""
    return _digest_without(case, *_wording(case))


def is_current(document: Document, cases: Sequence[Case]) -> bool:
    """`document` is as it was stored, and `cases` have its settings."""
    if stored := document.get("origin", {}).get("substance"):
        return stored == [substance_of(case) for case in cases]
    # Release 0.1.0 kept only a digest of the whole case, which had no labels.
    digests = list(document["cases"].values())
    return len(digests) == len(cases) and all(
        digest in {_digest_without(case, *tables) for tables in (["labels"], _wording(case)[1:], _wording(case))}
        for digest, case in zip(digests, cases, strict=True)
    )


def _digest_without(case: Case, *tables: str) -> str:
    return replace(case, data={key: value for key, value in case.data.items() if key not in tables}).sha256


def _wording(case: Case) -> list[str]:
    """Units only label, unless the values of a table are converted to them."""
    tables = case.file.measured or any(law.data for law in case.file.random.values())
    return ["title", "labels"] + ["units"] * (not tables and not case.specimens)
