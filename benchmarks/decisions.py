"""What a decision costs, against one `solve` of the same case."""

from collections.abc import Iterator

from measuring import ROOT, Row, Size, in_turn, seconds_of

import isfem

_TOO_WIDE = "random.gap.tolerance=0.535 ±0.04", "random.post.tolerance=11.3 ±0.2"


def allocation(size: Size) -> Iterator[Row]:
    """In one process, so that starting up does not flatter the ratio."""
    drawings = {"as shipped": (), "too wide to pass": _TOO_WIDE}
    for label, settings in list(drawings.items())[: size.rounds]:
        case = isfem.load(ROOT / "cases/inductor.toml", [*size.settings, *settings])
        timers = [
            lambda study=study, case=case: seconds_of(lambda: study(case)) for study in (isfem.solve, isfem.allocate)
        ]
        one, whole = in_turn(timers, size.rounds)
        yield Row(f"inductor, {label}: solve [s]", one)
        yield Row("  allocate [solve]", whole / one, most=5)
