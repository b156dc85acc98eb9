"""Warnings. Each has a kind, by which programs tell them apart, and a text for people."""

from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    """The subject of a warning. The values are stored in results, and listed in docs/results.md."""

    INPUT = "input"
    UNDEFINED = "undefined"
    SAMPLING = "sampling"
    OUT_OF_REACH = "out-of-reach"
    APPROXIMATION = "approximation"
    EXPANSION = "expansion"
    CUT_OFF = "cut-off"
    MESH = "mesh"
    RANDOM_FIELD = "random-field"
    KNEE = "knee"
    DISAGREEMENT = "disagreement"
    NO_ANSWER = "no-answer"
    DESIGN = "design"
    DETECTION = "detection"
    MEASUREMENT = "measurement"
    INTERRUPTED = "interrupted"
    UNKNOWN = "unknown"  # stored by a release that kept only the text


class Caution(NamedTuple):
    """A warning, with its kind."""

    kind: Kind
    text: str
