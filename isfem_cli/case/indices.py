"""Work out the counts and the indices of a case, which settle what there is before anything is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from isfem_cli import limits
from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import ARITHMETIC, CONSTANTS, PICK, whole_index
from isfem_cli.case.schema import CaseFile
from isfem_cli.case.syntax import IDENTIFIER, INDEX, KEYWORDS, Call, Name, Node, Number, parse
from isfem_cli.errors import InputError, did_you_mean, require_known
from isfem_cli.members import member


@dataclass(frozen=True)
class Groups:
    """The groups of one kind, variables or regions, with the number of members of each."""

    kind: str
    made_by: str  # the key that makes one
    sizes: dict[str, int] = field(default_factory=dict)

    def members(self, name: str) -> list[str]:
        """What is no group stands for itself."""
        return [member(name, k) for k in range(self.sizes[name])] if name in self.sizes else [name]

    def size(self, name: str) -> int:
        if name not in self.sizes:
            fix = f"only a {self.kind} with a `{self.made_by}` takes one"
            fix += f": {did_you_mean(name, self.sizes)}" * bool(self.sizes)
            raise InputError(f"`{name}` cannot take an index", fix=fix)
        return self.sizes[name]


class _Varies(InputError):
    """A value that is needed once and for all rests on one that varies."""


class Indices:
    """The groups of one case, and the means to turn `name[formula]` into the name of a member."""

    def __init__(self, file: CaseFile) -> None:
        self.variables, self.regions = Groups("random variable", "count"), Groups("region", "repeat")
        self._file, self._region_names = file, {region.name for region in file.region}
        self._values: dict[str, Number] = {name: Number(value) for name, value in CONSTANTS.items()}
        self._open: list[str] = []  # the parameters that are being worked out
        motion = [file.motion.position, *file.motion.drive] if file.motion else []
        self._varying = {
            **dict.fromkeys([*file.outputs, *file.failure], "a result"),
            **dict.fromkeys(file.unknowns, "an unknown"),
            **dict.fromkeys(file.random, "random"),
        }
        self._varying = {name: why for name, why in self._varying.items() if name not in file.parameters}
        self._varying |= dict.fromkeys([*motion, *["time", "velocity"] * bool(motion)], "changed in flight")
        self._varying |= dict.fromkeys(file.design.bounds if file.design else (), "chosen by the design")
        self._varying |= dict.fromkeys(file.sweep, "swept")

    @staticmethod
    def require_free(index: str, file: CaseFile, key: str) -> None:
        if not IDENTIFIER.fullmatch(index) or index in KEYWORDS or index in CONSTANTS:
            raise InputError(f"`{index}` cannot be a name", key, "use a letter, such as `k`")
        for table in ("parameters", "random", "unknowns", "outputs"):
            if index in getattr(file, table):
                raise InputError(f"`{index}` is defined in [{table}] too", key, "rename one of them")

    def count(self, formula: Formula, most: int) -> int:
        try:
            value = self._fixed(formula.tree, {})
        except InputError as error:
            raise InputError(error.message, formula.key, error.fix) from None
        if isinstance(value, complex) or not (0.5 < value < most + 0.5 and abs(value - round(value)) < 1e-9):
            raise InputError(f"there cannot be {value:g} of them", formula.key, f"give a whole number from 1 to {most}")
        return round(value)

    def resolved(
        self, formula: Formula, given: Mapping[str, int] | None = None, region: str = "", copy: str = ""
    ) -> Formula:
        """With the name of a member in place of each index. In a `copy` of a region, the repeat's index is given."""
        if isinstance(formula.tree, Number):
            return formula
        key = formula.key.replace(f"region.{region}.", f"region.{copy}.", 1)
        try:
            tree = self._node(formula.tree, given or {})
        except InputError as error:
            raise InputError(error.message, key, error.fix) from None
        return formula if tree is formula.tree else Formula(tree, key)

    def named(self, groups: Groups, text: str, key: str) -> str:
        """A name that stands outside a formula, as in a coil. Its index may be a formula all the same."""
        name, bracket, index = text.partition("[")
        if text in self._region_names or not (bracket and index.endswith("]")):
            return text
        try:
            return self._member(groups, name.strip(), parse(index[:-1]), {})
        except InputError as error:
            raise InputError(error.message, key, error.fix) from None

    def _member(self, groups: Groups, name: str, index: Node, given: Mapping[str, int]) -> str:
        size = groups.size(name)
        return member(name, int(whole_index(np.asarray(self._fixed(index, given)), size, f"`{name}`")))

    def _node(self, node: Node, given: Mapping[str, int]) -> Node:
        if isinstance(node, Name):
            if node.name in self.variables.sizes:
                last = member(node.name, self.variables.sizes[node.name] - 1)
                fix = f"name one of them, from `{member(node.name, 0)}` to `{last}`"
                raise InputError(f"`{node.name}` is a group of variables, and has no one value", fix=fix)
            return Number(float(given[node.name])) if node.name in given else node
        if isinstance(node, Number):
            return node
        if node.function == INDEX:
            return self._variable(node, given)
        if node.signature and node.signature.takes in ("regions", "coil"):
            arguments = tuple(x for each in node.arguments for x in self._regions(each, node.signature.takes))
        elif given and node.function == "where" and len(node.arguments) == 3:
            # The branch that is not taken may hold an index that is out of range.
            if isinstance(condition := self._node(node.arguments[0], given), Number):
                return self._node(node.arguments[1 if condition.value else 2], given)
            arguments = (condition, *(self._node(each, given) for each in node.arguments[1:]))
        else:
            arguments = tuple(self._node(each, given) for each in node.arguments)
        if arguments == node.arguments:
            return node
        return _folded(Call(node.function, arguments, node.signature))

    def _variable(self, call: Call, given: Mapping[str, int]) -> Node:
        """An index that varies picks among all the members."""
        group, index = call.arguments
        assert isinstance(group, Name)
        try:
            return Name(self._member(self.variables, group.name, index, given))
        except _Varies:
            return Call(PICK, (self._node(index, given), *map(Name, self.variables.members(group.name))))

    def _regions(self, node: Node, takes: str) -> list[Node]:
        if takes == "regions" and isinstance(node, Name):
            return list(map(Name, self.regions.members(node.name)))
        if takes == "regions" and isinstance(node, Call) and node.function == INDEX:
            group, index = node.arguments
            assert isinstance(group, Name)
            return [Name(self._member(self.regions, group.name, index, {}))]
        return [node]

    def _fixed(self, node: Node, given: Mapping[str, int]) -> float | complex:
        """The value of a formula that must be the same throughout a study."""
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Name):
            return float(given[node.name]) if node.name in given else self._parameter(node.name)
        if not (function := ARITHMETIC.get(node.function)):
            what = "a random variable" if node.function == INDEX else f"`{node.function}`"
            raise _Varies(f"a count or an index cannot use {what} here", fix="use numbers and fixed parameters")
        if not function.fewest <= len(node.arguments) <= function.most:
            message = f"`{node.function}` cannot take {len(node.arguments)} arguments"
            raise InputError(message, fix=f"give it {function.fewest}")
        return _applied(node.function, [self._fixed(each, given) for each in node.arguments])

    def _parameter(self, name: str) -> float | complex:
        if name in self._varying:
            message = f"a count or an index cannot change within a study here, but `{name}` is {self._varying[name]}"
            raise _Varies(message, fix="use numbers and fixed parameters, and `--set` for another value")
        if name not in self._values:
            require_known(name, self._file.parameters, "name", None)
            if name in self._open or len(self._open) > limits.FORMULA_DEPTH:
                raise InputError(f"`{name}` is defined by itself, or through too many others", fix="give it a value")
            self._open.append(name)
            try:
                self._values[name] = Number(self._fixed(self._file.parameters[name].tree, {}))
            except RecursionError:
                raise InputError(f"`{name}` is defined through too many others", fix="give it a value") from None
            finally:
                self._open.pop()
        return self._values[name].value


def _applied(function: str, values: list[float | complex]) -> float | complex:
    with np.errstate(all="ignore"):
        return np.asarray(ARITHMETIC[function].apply(*map(np.asarray, values))).item()


def _folded(call: Call) -> Node:
    """Arithmetic on numbers is done once, so that copies which come out the same are seen to be."""
    function = ARITHMETIC.get(call.function)
    values = [x.value if isinstance(x, Number) else CONSTANTS.get(getattr(x, "name", "")) for x in call.arguments]
    known = [each for each in values if each is not None]
    if not function or len(known) < len(values) or not function.fewest <= len(known) <= function.most:
        return call
    value = _applied(call.function, known)
    return Number(value) if np.isfinite(value) else call
