"""A batch in JUnit's XML, which CI servers show as tests: one for each case."""

import re
from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from isfem_cli.errors import InputError
from isfem_cli.files import read_bytes, write_new
from isfem_cli.output.document import Document

_MARK = b'<testsuites name="isfem"'
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def require_room(path: Path) -> None:
    """It may replace an empty file, or one that isfem wrote."""
    head = read_bytes(path, "JUnit file", most=200, head=True) if path.exists() else b""
    if head and _MARK not in head:
        message = f"isfem will not replace `{path}`, which it did not write"
        raise InputError(message, fix="move that away, or name another file with `--junit`")


def write_junit(path: Path, batch: Document) -> None:
    require_room(path)
    counts = Counter(case["status"] for case in batch["cases"])
    totals = {
        "tests": str(len(batch["cases"])),
        "failures": str(counts["failed"] + counts["drifted"]),
        "errors": str(counts["error"]),
        "time": f"{batch['seconds']['total']:.3f}",
    }
    root = Element("testsuites", {"name": "isfem", **totals})
    SubElement(root, "testsuite", {"name": "isfem", **totals, "skipped": "0"}).extend(map(_test, batch["cases"]))
    indent(root)
    text = _NOT_IN_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    write_new(path.parent, {path.name: f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'.encode()}, force=True)


def _test(case: Document) -> Element:
    test = Element("testcase", classname="isfem", name=case["case"], file=case["file"], time=f"{case['seconds']:.3f}")
    if error := case["error"]:
        lines = [error["message"], error["where"], error["fix"]]
        SubElement(test, "error", message=lines[0], type=f"exit {error['status']}").text = "\n".join(
            filter(None, lines)
        )
    elif lines := case["failed"] + case["drifted"]:
        SubElement(test, "failure", message=lines[0], type=case["status"]).text = "\n".join(lines)
    if remarks := [*(f"warning: {each}" for each in case["warnings"]), *case["not_compared"]]:
        SubElement(test, "system-out").text = "\n".join(remarks)
    return test
