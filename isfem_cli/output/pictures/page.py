"""As much of a sketch as goes into one file, with its words filled in and its size settled."""

from dataclasses import dataclass

from isfem_cli.output.pictures.calls import Call


@dataclass(frozen=True)
class Page:
    """One picture that is ready to be drawn. Lengths are in inches. It pickles."""

    calls: list[list[Call]]  # of each panel
    title: str
    note: str  # at its foot
    columns: int
    width: float
    cell_height: float
    alike: bool
    for_print: bool

    @property
    def text(self) -> str:
        """All its words, run together."""
        found = [self.title]
        for call in (call for calls in self.calls for call in calls):
            call.mapped(lambda value: isinstance(value, str) and found.append(value))  # type: ignore[func-returns-value]
        return "\n".join(found)
