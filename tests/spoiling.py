"""Spoil a valid file at random, for the property tests of its reader."""

import os
import re

from hypothesis import settings
from hypothesis import strategies as st

seeded = settings(derandomize=True, database=None, deadline=20_000, max_examples=int(os.environ.get("EXAMPLES", 200)))
WORDS = [
    b"",
    b"0",
    b"-1",
    b"1",
    b"2",
    b"7",
    b"0.5",
    b"1e-300",
    b"1e308",
    b"9" * 12,
    b"nan",
    b"inf",
    b"x",
    b"\xff",
    b"\0",
]
WORDS += [b"\n", b'"', b",", b"[]", b"{}", b"true", b'"1/0"', b'"1j"', b'""', b"[1]", b"gap", b"360"]


@st.composite
def spoilt(draw, originals):
    """With a few words replaced, or a line dropped or doubled."""
    raw = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 3))):
        pattern = draw(st.sampled_from([rb"-?[\d.]+", rb"-?[\d.]+", rb'"[^"\n]*"|\w+', rb".*\n", rb"(?s)."]))
        if spans := [found.span() for found in re.finditer(pattern, raw)]:
            start, end = draw(st.sampled_from(spans))
            raw = raw[:start] + draw(st.sampled_from([*WORDS, 2 * raw[start:end]])) + raw[end:]
    return raw
