"""What an inference costs, against one `solve` of the same case."""

from collections.abc import Iterator

from measuring import Row, Size, command, in_turn


def inference(size: Size) -> Iterator[Row]:
    """Whole processes, without pictures."""
    small = ["sweep.f=[1e4]", "measured.z={values=['2.9408 + 16.8175j'], cov=0.1}", *size.settings]
    settings = small if size.settings else []
    timers = [lambda verb=verb: command(verb, "sheet", *settings).seconds for verb in ("solve", "infer")]
    one, whole = in_turn(timers, size.long_rounds)
    yield Row("sheet: solve [s]", one)
    yield Row("  infer [solve]", whole / one, most=5)
