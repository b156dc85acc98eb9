"""The names that a case defines, and what each formula depends on through them."""

from collections.abc import Collection, Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from isfem_cli.case.formula import Formula, named_arguments
from isfem_cli.case.functions import CONSTANTS, SOUND
from isfem_cli.case.reductions import REDUCTIONS
from isfem_cli.case.schema import CaseFile, formulas_in
from isfem_cli.case.syntax import IDENTIFIER, KEYWORDS, Call, Name, Node
from isfem_cli.errors import InputError
from isfem_cli.members import group_of


@dataclass(frozen=True)
class Where:
    """The place at which a formula is evaluated.

    That is in the flawed or the sound part, and along some parameters, the outermost first.
    """

    sound: bool = False
    along: tuple[str, ...] = ()

    def inside(self, call: Call) -> "Where":
        if call.function == SOUND:
            return replace(self, sound=True)
        return replace(self, along=(*self.along, named_arguments(call)[-1]))


# A simulated call, and where it is evaluated.
Reading = tuple[Call, Where]


class Names:
    """The names of one case, with the order in which their definitions can be evaluated."""

    def __init__(self, file: CaseFile) -> None:
        self.table_of = _tables(file)
        self.random = file.random
        self._place = {name: place for place, name in enumerate(file.random)}
        self.unknowns = file.unknowns
        self.sweep = file.sweep
        self._others = [formula for _, formula in formulas_in([file.failure, file.design])]
        # A failure may be named like a value; then the name means the value.
        failures = {name: formula for name, formula in file.failure.items() if name not in self.table_of}
        self.definitions: dict[str, Formula] = {**failures, **file.parameters, **file.outputs}
        self.known = {*self.table_of, *self.definitions, *file.sweep, *CONSTANTS}
        self._rank = self._sort(file)
        self._needs: dict[tuple[str, ...], list[str]] = {}
        self.whole = self

    def freeing(self, parameters: Collection[str]) -> "Names":
        """The same names, with these parameters cut loose from their definitions, so that a study can vary them."""
        freed = copy(self)
        freed.definitions = {name: each for name, each in self.definitions.items() if name not in parameters}
        freed._needs = {}
        return freed

    def _sort(self, file: CaseFile) -> dict[str, int]:
        """Rank the names so that each follows those that it uses. Only unknowns may close a loop."""
        uses = {name: formula.names for name, formula in self.definitions.items()}
        for name, law in file.random.items():
            uses[name] = tuple(used for formula in law.given.values() for used in formula.names)
        for name, unknown in file.unknowns.items():
            uses[name] = unknown.start.names
        try:
            return {name: rank for rank, name in enumerate(TopologicalSorter(uses).static_order())}
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                "these names are defined by each other, in a cycle: " + " → ".join(cycle),
                f"{self.table_of.get(cycle[0], 'failure')}.{cycle[0]}",
                "give one of them a value of its own; an implicit equation belongs in [unknowns]",
            ) from None

    def needs(self, names: tuple[str, ...]) -> list[str]:
        """These names and all that their definitions use, in an order fit for evaluation."""
        if names not in self._needs:
            found, waiting = set(names), list(names)
            while waiting:
                formula = self.definitions.get(waiting.pop())
                fresh = set(formula.names) - found if formula else set()
                found |= fresh
                waiting += fresh
            self._needs[names] = sorted(found, key=lambda name: (self._rank.get(name, -1), name))
        return self._needs[names]

    def behind(self, formulas: Iterable[Formula]) -> list[Formula]:
        """The formulas, and every other that their values rest on."""
        found = list(formulas)
        needed = self.needs(_names_in(found))
        if any(name in self.unknowns for name in needed):
            found += [formula for unknown in self.unknowns.values() for formula in (unknown.equals, unknown.start)]
            needed = self.needs(_names_in(found))
        return found + [self.definitions[name] for name in needed if name in self.definitions]

    def used_by(self, formulas: Iterable[Formula]) -> tuple[str, ...]:
        return _names_in(self.behind(formulas))

    def random_in(self, formulas: Iterable[Formula]) -> list[str]:
        """The random variables that reach these formulas other than through the field."""
        return sorted((name for name in self.used_by(formulas) if name in self.random), key=self._place.__getitem__)

    def simulated_calls_in(self, formulas: Iterable[Formula]) -> dict[Call, Formula]:
        """Each simulated call behind these formulas, with a formula that calls it."""
        return {call: formula for formula in self.behind(formulas) for call in formula.simulated_calls}

    def calls_in(self, formulas: Iterable[Formula]) -> set[str]:
        """The functions and operators behind these formulas."""
        return {node.function for each in self.behind(formulas) for node in each.nodes if isinstance(node, Call)}

    def is_plain(self, formula: Formula) -> bool:
        """Whether it needs neither a field nor a function over a parameter."""
        return not self.simulated_calls_in([formula]) and self.calls_in([formula]).isdisjoint(REDUCTIONS)

    @cached_property
    def reduced(self) -> list[str]:
        """The parameters that some function over a parameter, such as `peak`, runs along."""
        formulas = self.behind([*self.definitions.values(), *self._others])
        calls = (
            node for each in formulas for node in each.nodes if isinstance(node, Call) and node.function in REDUCTIONS
        )
        return sorted({named_arguments(call)[-1] for call in calls})

    def readings(self, formulas: Iterable[Formula]) -> list[Reading]:
        """Each simulated call behind these formulas, with every place in which it is evaluated."""
        found: dict[Reading, None] = {}
        waiting, seen = [(formula, Where()) for formula in formulas], set()
        while waiting:
            formula, where = waiting.pop()
            if len(where.along) > 3:
                raise InputError("functions over a parameter nest more than 3 deep", formula.key, "simplify it")
            for each in self.behind([formula]):
                for call in (node for node in each.nodes if isinstance(node, Call) and (node, where) not in seen):
                    if call.signature:
                        found[call, where] = None
                    elif call.function == SOUND or call.function in REDUCTIONS:
                        seen.add((call, where))
                        waiting.append((each.part(call.arguments[0]), where.inside(call)))
        return list(found)

    def varies_along(self, formula: Formula, parameter: str) -> bool:
        """False if the parameter, and the field, reach the formula only inside a `peak` along that parameter."""
        waiting: list[Node] = [formula.tree]
        seen: set[str] = set()
        while waiting:
            node = waiting.pop()
            if isinstance(node, Name) and node.name not in seen:
                if node.name == parameter or node.name in self.unknowns:
                    return True
                seen.add(node.name)
                waiting += [self.definitions[node.name].tree] if node.name in self.definitions else []
            elif isinstance(node, Call) and not (node.function in REDUCTIONS and node.arguments[1] == Name(parameter)):
                if node.signature and node.signature.of_field:
                    return True
                waiting += node.arguments
        return False


def _names_in(formulas: Iterable[Formula]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for formula in formulas for name in formula.names))


def _tables(file: CaseFile) -> dict[str, str]:
    table_of: dict[str, str] = {}
    table_of_group: dict[str, str] = {}
    for table in ("parameters", "random", "unknowns", "outputs"):
        for name in getattr(file, table):
            key = f"{table}.{name}"
            own = group_of(name) if table == "random" else name
            if not IDENTIFIER.fullmatch(own) or own in KEYWORDS or own in CONSTANTS:
                fix = "use letters, digits and `_`, start with a letter, and avoid `and`, `or`, `not`, `pi` and `mu0`"
                raise InputError(f"`{name}` cannot be a name", key, fix)
            if table_of_group.setdefault(own, table) != table:
                message = f"`{own}` is defined in [{table_of_group[own]}] too"
                raise InputError(message, key, "rename or remove one of them")
            table_of[name] = table
    return table_of
