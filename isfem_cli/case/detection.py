"""[detection]: which of its keys go together, and the failure that a `signal` with a `threshold` stands for."""

from collections.abc import Mapping

from isfem_cli.case.formula import Formula
from isfem_cli.case.names import Names
from isfem_cli.case.schema import CaseFile, Detection
from isfem_cli.case.syntax import Call
from isfem_cli.case.vocabulary import Signature
from isfem_cli.errors import InputError, quoted, require_known

_MISSED = "missed"


def with_signal_as_failure(file: CaseFile, functions: Mapping[str, Signature]) -> CaseFile:
    """A model's miss is then found, checked and bounded as any Pf is. The case's formulas must have been bound."""
    if not (wanted := file.detection):
        return file
    _check_keys(wanted)
    if wanted.data is not None or wanted.signal is None or not wanted.threshold:
        return file
    try:
        signal = Formula.read(wanted.signal)
    except InputError as error:
        fix = f"{error.fix}; a column of a table needs `data`"
        raise InputError(error.message, "detection.signal", fix) from None
    signal.bind("detection.signal", functions)
    name = _MISSED
    while name in file.failure:
        name += "_signal"
    missed = Formula(Call("<=", (signal.tree, wanted.threshold.tree)), "detection")
    update = {"failure": {**file.failure, name: missed}, "detection": wanted.model_copy(update={"missed": name})}
    return file.model_copy(update=update)


def signal_and_threshold(missed: Formula) -> list[Formula]:
    """Of the failure that stands for them."""
    assert isinstance(missed.tree, Call)
    return [missed.part(each) for each in missed.tree.arguments]


def _check_keys(wanted: Detection) -> None:
    def refuse(keys: list[str], reason: str, fix: str) -> None:
        for key in (key for key in keys if getattr(wanted, key) is not None):
            raise InputError(f"`{key}` {reason}", f"detection.{key}", fix)

    if wanted.data is not None:
        refuse(["specimens", "missed"], "belongs to a model, and `data` takes its place", "remove one of the two")
    else:
        refuse(["hits"], "names a column, but there is no table", "give `data`; for a model's hits, give `missed`")
    other = "missed" if wanted.data is None else "hits"
    if (wanted.signal is None) == (getattr(wanted, other) is None):
        fix = f"give either `signal` with `threshold`, or `{other}`"
        raise InputError("it must say in exactly one way when a flaw is found", "detection", fix)
    if wanted.signal is None:
        refuse(
            ["threshold", "floor", "saturation"], "needs a `signal`", f"remove it, or give one in place of `{other}`"
        )
        if "signal" in (wanted.log or ()):
            raise InputError("hits have no signal to take the logarithm of", "detection.log", 'give [] or ["size"]')
    elif not wanted.threshold:
        raise InputError("a `signal` needs a `threshold`", "detection", "give the level above which a flaw is found")
    if wanted.data is None and not wanted.specimens:
        refuse(["log", "floor", "saturation"], "is about a fit to specimens", "give `specimens` or `data`")


def check_detection(file: CaseFile, wanted: Detection, names: Names) -> None:
    """The names in its formulas must have been looked up."""
    if wanted.data is None:
        require_known(wanted.size, file.parameters, "parameter", "detection.size")
        require_known(wanted.missed or "", file.failure, "failure", "detection.missed")
    settings = [
        wanted.floor,
        wanted.saturation,
        wanted.specimens,
        wanted.threshold if wanted.data is not None else None,
    ]
    for formula in filter(None, settings):
        if not names.is_plain(formula) or names.random_in([formula]):
            raise InputError("this value must be a fixed number", formula.key, "use only fixed parameters in it")
    for formula in filter(None, [*settings, wanted.threshold] if wanted.specimens else ()):
        if not names.is_plain(formula):
            continue
        if moving := [*names.random_in([formula]), *({wanted.size} & set(names.used_by([formula])))]:
            message = f"all specimens share this value, but it depends on {quoted(moving)}"
            raise InputError(message, formula.key, "put whatever differs between them into `signal`")
