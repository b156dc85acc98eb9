"""The faults that a user is told about, each with its exit status."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from isfem_cli.members import as_written


class IsfemError(Exception):
    """A fault that the user is told about: what went wrong, the dotted case key where it did, and how to mend it."""

    status = 1

    def __init__(self, message: str, key: str | None = None, fix: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.fix = fix
        self.place = ""  # the sweep point

    @property
    def key(self) -> str | None:
        """As the case file has it, even where the fault lies in one copy of what it repeats."""
        return self._key and as_written(self._key)[0]

    @key.setter
    def key(self, key: str | None) -> None:
        self._key = key

    def __str__(self) -> str:
        return "; ".join(filter(None, [self.message, self.where, self.fix]))

    @property
    def where(self) -> str:
        key, member = as_written(self._key or "")
        parts = [key and f"key `{key}`", member and f"for `{member}`", self.place and f"at {self.place}"]
        return ", ".join(filter(None, parts))

    def as_data(self) -> list:
        return [self.status, self.message, self._key, self.fix]

    @staticmethod
    def from_data(data: list) -> "IsfemError":
        return (InputError if data[0] == InputError.status else NumericalError)(*data[1:])


class InputError(IsfemError):
    """A fault of the case or the command line, which cannot be used as it stands."""

    status = 2


class NumericalError(IsfemError):
    """A failure of the method that was asked for to give an answer."""

    status = 3


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The closest known name as a question or, failing that, the choices."""
    names = list(known)
    by_lower_case = {each.lower(): each for each in names}
    if close := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"did you mean `{by_lower_case[close[0]]}`?"
    if not names:
        return "none is defined yet: add it to the case"
    return "choose from " + quoted(names[:20]) + (", ..." if len(names) > 20 else "")


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def require_known(name: str, known: Collection[str], kind: str, key: str | None) -> None:
    if name not in known:
        raise InputError(f"unknown {kind} `{name}`", key, did_you_mean(name, sorted(known)))
