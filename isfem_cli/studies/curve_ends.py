"""Refuse a result that depends on how a B-H curve goes on past its table's last row."""

from isfem_cli.studies.models.field import Field
from isfem_cli.studies.models.point import Point


def check_curve_ends(point: Point, field: Field | None) -> None:
    """Every study calls this once it has solved a point."""
