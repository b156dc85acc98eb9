"""The rows and the remarks of `detection`."""

from collections.abc import Iterator

from isfem_cli.output.detection_tables import size_rows
from isfem_cli.output.document import Document
from isfem_cli.output.summary.cells import Row, headed, number
from isfem_cli.output.summary.table import own_column

_RESOLVED = 1e-5  # a Pf that is nearer to 1 is known only to be so


def sizes(document: Document) -> Iterator[Row]:
    for row in size_rows(document):
        where = {own_column(headed(document, name)): number(x) for name, x in row["parameters"].items()}
        yield where | {
            "detected, by": headed(document, row["size"]),
            "from": row["from"] if row["flaws"] is None else f"{row['flaws']} {row['from']}",
            "a50": number(row["a50"], 3),
            "a90": number(row["a90"], 3),
            "a90/95": "none" if row["cause"] else number(row["a90_95"], 3),
            "false calls": _false_calls(row),
        }


def _false_calls(row: Document) -> str:
    rate = row["false_calls"]
    if row["blanks"]:
        return f"{round(rate * row['blanks'])} in {row['blanks']}"
    return f"< {_RESOLVED:g}" if rate is not None and rate < _RESOLVED else number(rate, 2)


def remarks(document: Document) -> Iterator[str]:
    fits = document.get("detection", {}).get("fits", [])
    yield from dict.fromkeys(text for fit in fits[:4] for text in (method_of(fit), false_calls_of(fit)) if text)


def method_of(fit: Document) -> str:
    if fit["cause"]:
        return ""
    size, signal = (f"log {name}" if name in fit["log"] else name for name in ("size", "signal"))
    if fit["kind"] == "hits":
        return f"a90/95 is by MIL-HDBK-1823A: the logit of a hit against {size}, bounded by the profile deviance."
    counts = [f"{count} at {'the ' * (end == 'floor')}{end}" for end, count in fit["censored"].items() if count]
    censored = f" Censored: {', '.join(counts)}." * bool(counts)
    return f"a90/95 is by MIL-HDBK-1823A: {signal} against {size}, with the Wald bound.{censored}"


def false_calls_of(fit: Document) -> str:
    if not (calls := fit["false_calls"]):
        remedy = "sweep the size from 0" if fit["simulated"] else "add specimens without a flaw, as size 0"
        return f"The rate of false calls is not known: for it, {remedy}."
    text = f"False calls: {calls['calls']} in {calls['blanks']} blanks"
    text += f", so their rate is below {_percent(calls['rate_95'])} with 95 % confidence"
    if calls["fitted_rate"] is not None:
        text += f"; a {'log' * ('signal' in fit['log'])}normal law of the noise gives {_percent(calls['fitted_rate'])}"
    return f"{text}."


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %" if share >= 1e-6 else "under 0.0001 %"
