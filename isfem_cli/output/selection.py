"""Which sweep points get field files and pictures of their own, and how those are named."""

from collections.abc import Mapping, Sequence

from isfem_cli.output.pictures.wording import at_point, case_title

_MOST_STORED, _MOST_PICTURED = 12, 3


class Selection:
    """The sweep points that get field files and pictures of their own.

    Of a long sweep, they are the first, the middle and the last point. `--set` gives any other.
    """

    def __init__(self, sweep: Sequence[Mapping[str, float]]) -> None:
        self._points = sweep
        self.count = count = len(sweep)
        everything, few = range(count), {0, count // 2, count - 1}
        self.stored = everything if count <= _MOST_STORED else few
        self.pictured = everything if count <= _MOST_PICTURED else few

    def tag(self, index: int) -> str:
        return f"_{index}" if len(self._points) > 1 else ""

    def title(self, index: int) -> str:
        place = at_point(self._points[index])
        return case_title() + (f" ({place})" if place else "")
