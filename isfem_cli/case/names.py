"""The names that a case defines, and what each formula depends on through them."""

from collections.abc import Collection, Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from isfem_cli.case.formula import Formula
from isfem_cli.case.functions import CONSTANTS, NOMINAL, SOUND
from isfem_cli.case.places import Reading, Where, parameter_of, parts_of
from isfem_cli.case.reductions import DERIVATIVE, REDUCTIONS
from isfem_cli.case.schema import CaseFile, formulas_in
from isfem_cli.case.syntax import IDENTIFIER, KEYWORDS, Call, Name, Node
from isfem_cli.errors import InputError
from isfem_cli.members import group_of

_MOST_ALONG, _MOST_NUDGES = 3, 3  # nested in each other


class Names:
    """The names of one case, with the order in which their definitions can be evaluated."""

    def __init__(self, file: CaseFile) -> None:
        self.table_of = _tables(file)
        self.random = file.random
        self._place = {name: place for place, name in enumerate(file.random)}
        self.unknowns = file.unknowns
        self.sweep = file.sweep
        self._others = [formula for _, formula in formulas_in([file.failure, file.design, file.unknowns])]
        self._file = file
        self._freed: frozenset[str] = frozenset()
        # A failure may be named like a value; then the name means the value.
        failures = {name: formula for name, formula in file.failure.items() if name not in self.table_of}
        self.definitions: dict[str, Formula] = {**failures, **file.parameters, **file.outputs}
        self.known = {*self.table_of, *self.definitions, *file.sweep, *CONSTANTS}
        self._rank = self._sort(file)
        self._needs: dict[tuple[tuple[str, ...], bool], list[str]] = {}
        self._in_law: dict[str, frozenset[str]] = {}
        self._level: dict[tuple[Call, tuple[str, ...]], bool] = {}
        self.whole = self
        self.field_unknowns: list[str] = []

    def freeing(self, parameters: Collection[str]) -> "Names":
        """The same names, with these parameters cut loose from their definitions, so that a study can vary them.

        With one unknown, all lose their equations.
        """
        freed = copy(self)
        freed._freed = self._freed.union(parameters)
        freed.unknowns = self.unknowns if self.unknowns.keys().isdisjoint(parameters) else {}
        freed.definitions = {name: each for name, each in self.definitions.items() if name not in parameters}
        freed._needs, freed._in_law, freed._level = {}, {}, {}
        return freed

    def solving(self) -> "Names":
        """With the unknowns' equations back."""
        freed = self._freed - self.whole.unknowns.keys()
        return self.whole.freeing(freed) if freed else self.whole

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

    def needs(self, names: tuple[str, ...], here: bool = False) -> list[str]:
        """These names and all that their definitions use, in an order fit for evaluation.

        `here` leaves out what they use only elsewhere, as inside a `peak`.
        """
        if (names, here) not in self._needs:
            found, waiting = set(names), list(names)
            while waiting:
                formula = self.definitions.get(waiting.pop())
                fresh = set(formula.surface_names if here else formula.names) - found if formula else set()
                found |= fresh
                waiting += fresh
            self._needs[names, here] = sorted(found, key=lambda name: (self._rank.get(name, -1), name))
        return self._needs[names, here]

    def behind(self, formulas: Iterable[Formula]) -> list[Formula]:
        """The formulas, and every other that their values rest on."""
        found = list(formulas)
        needed = self.needs(_names_in(found))
        if any(name in self.unknowns for name in needed) or self._reads_field(found, needed):
            found += self._of_unknowns
            found += [Formula(Name(name), f"unknowns.{name}") for name in self.field_unknowns]
            needed = self.needs(_names_in(found))
        return found + [self.definitions[name] for name in needed if name in self.definitions]

    @property
    def _of_unknowns(self) -> list[Formula]:
        return [formula for unknown in self.unknowns.values() for formula in (unknown.equation, unknown.start)]

    def _reads_field(self, formulas: list[Formula], needed: list[str]) -> bool:
        """Whether they read a field that rests on the unknowns."""
        if not (self.unknowns and self.field_unknowns):
            return False
        return any(each.field_calls for each in (*formulas, *(self.definitions.get(n) for n in needed)) if each)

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

    def in_law(self, variable: str) -> frozenset[str]:
        """The parameters on which a random variable's value depends, in a draw."""
        if (group := group_of(variable)) not in self._in_law:
            file = self._file
            correlated = any(group == group_of(name) for each in file.correlation for name in each.between)
            tables = [file.random, file.correlation] if correlated else self.random[variable]
            self._in_law[group] = frozenset(self.used_by(formula for _, formula in formulas_in(tables)))
        return self._in_law[group]

    @cached_property
    def over_parameters(self) -> list[Call]:
        """Every call of a function over a parameter."""
        nodes = (node for each in self.behind([*self.definitions.values(), *self._others]) for node in each.nodes)
        return list(dict.fromkeys(node for node in nodes if isinstance(node, Call) and node.function in REDUCTIONS))

    @cached_property
    def moved(self) -> set[str]:
        """The names that some function over a parameter moves."""
        return set(map(parameter_of, self.over_parameters))

    @cached_property
    def reduced(self) -> list[str]:
        """The swept parameters that some function, such as `peak`, takes to other values of theirs."""
        calls = (call for call in self.over_parameters if call.function != DERIVATIVE)
        return sorted(self.sweep.keys() & map(parameter_of, calls))

    def find_field_unknowns(self) -> None:
        """Note the unknowns that the field uses, if it cannot be told their values before it is solved.

        It is called once, when the calls have been checked.
        """
        file, equations = self._file, [each.equation for each in self.unknowns.values()]
        if not (self.simulated_calls_in(equations) or self.moved & self.unknowns.keys()):
            return
        device = [formula for _, formula in formulas_in(file.device)]
        probes = [each.part(call) for _, each in formulas_in(file) for call in each.field_calls]
        used = self.freeing(self.unknowns).used_by([*device, *probes])
        self.field_unknowns = [name for name in self.unknowns if name in used]

    def inside(self, call: Call, where: Where) -> Where:
        """Where a call of `sound`, `nominal` or a function over a parameter evaluates its formula."""
        if call.function not in REDUCTIONS:
            return replace(where, sound=where.sound or call.function == SOUND)
        parameter = parameter_of(call)
        if REDUCTIONS[call.function].reduce:
            return where.running(parameter)
        if parameter in self.unknowns:
            return where.pinning(parameter)
        if call.function == DERIVATIVE:
            return where.nudging(parameter)
        value = Formula(call.arguments[2])
        varying = {*self.random, *self.unknowns, *self._freed, *where.moved}
        if self.is_plain(value) and varying.isdisjoint(self.used_by([value])):
            return where.fixing(parameter, value.tree)
        return where.pinning(parameter)

    def readings(self, formulas: Iterable[Formula]) -> list[Reading]:
        """Each simulated call behind these formulas, with every place in which it is evaluated."""
        found: dict[Reading, None] = {}
        waiting, seen = [(formula, Where(), False) for formula in reversed(list(formulas))], set()
        while waiting:
            formula, where, held = waiting.pop()  # `held`: the unknowns have values there, and are not solved
            if (formula.tree, where, held) in seen:
                continue
            seen.add((formula.tree, where, held))
            if len(where.along) > _MOST_ALONG or len(where.nudged) > _MOST_NUDGES:
                raise InputError("functions over a parameter nest more than 3 deep", formula.key, "simplify it")
            for node in formula.surface:
                if isinstance(node, Call) and node.signature:
                    found[node, where] = None
                if self._needs_unknowns(node) and not held and self.unknowns.keys().isdisjoint(where.pinned):
                    waiting += [(each, where, True) for each in self._of_unknowns]
                waiting += [(each, there, held) for each, there in self._leading_on(formula, node, where)]
        return list(found)

    def _needs_unknowns(self, node: Node) -> bool:
        if isinstance(node, Name):
            return node.name in self.unknowns
        return bool(self.field_unknowns and isinstance(node, Call) and node.signature and node.signature.of_field)

    def _leading_on(self, formula: Formula, node: Node, where: Where) -> list[tuple[Formula, Where]]:
        """The formulas that are evaluated for one node, and where."""
        if isinstance(node, Name) and node.name in self.definitions:
            return [(self.definitions[node.name], where)]
        if isinstance(node, Call) and node.function in (SOUND, NOMINAL):
            return [(formula.part(node.arguments[0]), self.inside(node, where))]
        if isinstance(node, Call) and node.function in REDUCTIONS:
            followed, others = parts_of(node, formula.key)
            own = [] if REDUCTIONS[node.function].reduce else [formula.part(node.arguments[1])]
            return [(followed, self.inside(node, where)), *((each, where) for each in (*own, *others))]
        return []

    def is_level(self, call: Call, parameters: tuple[str, ...]) -> bool:
        """Whether it varies along none of them."""
        if (call, parameters) not in self._level:
            self._level[call, parameters] = not any(self.varies_along(Formula(call), each) for each in parameters)
        return self._level[call, parameters]

    def varies_along(self, formula: Formula, parameter: str) -> bool:
        """False if the parameter, and the field, reach the formula only inside a `peak` along it, or the like."""
        waiting: list[Node] = [formula.tree]
        seen: set[str] = set()
        while waiting:
            node = waiting.pop()
            if isinstance(node, Name) and node.name not in seen:
                follows = node.name in self.random and parameter in self.in_law(node.name)
                if follows or node.name == parameter or node.name in self.unknowns:
                    return True
                seen.add(node.name)
                waiting += [self.definitions[node.name].tree] if node.name in self.definitions else []
            elif isinstance(node, Call) and node.signature and node.signature.of_field:
                return True
            elif isinstance(node, Call):
                resets = node.function in REDUCTIONS.keys() - {DERIVATIVE} and parameter_of(node) == parameter
                waiting += [each.tree for each in parts_of(node)[1]] if resets else node.arguments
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
