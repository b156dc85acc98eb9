"""The joint law of the random inputs, as a map from independent standard normals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from isfem_cli.arrays import Array
from isfem_cli.chaos.laws import Fixed, Law, Normal
from isfem_cli.chaos.polynomials import Family, family_of
from isfem_cli.chaos.random_field import RandomField
from isfem_cli.chaos.shared_fit import SharedFit
from isfem_cli.members import group_of

FIT = "#fit"


@dataclass(frozen=True, eq=False)
class RandomInputs:
    """The joint law of a case's random variables, as a map from independent standard normals u.

    Variable i is laws[i].from_normal(u @ mixing[i]), where `mixing` is the identity without correlation. The members
    of a group that was fitted to data also share a column of u, named `group#fit`, which stretches them all.
    """

    names: Sequence[str]
    laws: Sequence[Law]
    mixing: Array
    fields: Mapping[str, RandomField] = field(default_factory=dict)
    fits: Mapping[int, SharedFit] = field(default_factory=dict)  # by each member's column
    heavy_reach: float = np.inf  # the normal score at which heavy-tailed laws are held

    def with_fields(self, fields: Mapping[str, RandomField]) -> "RandomInputs":
        """In place of any it has. Each variable's further terms become columns of their own, after all others."""
        own = self.count - sum(len(each.columns) - 1 for each in self.fields.values())
        names, placed = list(self.names[:own]), {}
        for name, each in fields.items():
            more = [f"{name}#{k + 1}" for k in range(1, len(each.modes.variances))]
            placed[name] = replace(each, columns=[self._index[name], *range(len(names), len(names) + len(more))])
            names += more
        mixing = np.eye(len(names))
        mixing[:own, :own] = self.mixing[:own, :own]
        laws = [*self.laws[:own], *(Normal(0, 1) for _ in names[own:])]
        return replace(self, names=names, laws=laws, mixing=mixing, fields=placed)

    def with_variables(self, kept: int, added: Mapping[str, Law]) -> "RandomInputs":
        """Its first variables and these independent ones. The columns of its fits and random fields still come last."""
        shared = sorted({fit.column for fit in self.fits.values()})
        names = [*self.names[:kept], *added, *self.names_of(shared)]
        laws = [*self.laws[:kept], *added.values(), *(self.laws[column] for column in shared)]
        mixing = np.eye(len(names))
        mixing[:kept, :kept] = self.mixing[:kept, :kept]
        fits = {member: replace(fit, column=names.index(self.names[fit.column])) for member, fit in self.fits.items()}
        return replace(self, names=names, laws=laws, mixing=mixing, fields={}, fits=fits).with_fields(self.fields)

    @cached_property
    def owners(self) -> Array:
        """For each column of u, that of the variable to which it belongs."""
        owners = np.arange(self.count)
        for each in self.fields.values():
            owners[each.columns] = each.columns[0]
        return owners

    @cached_property
    def groups(self) -> Array:
        """For each column of u, the first column of its variable's group. A variable in no group is its own."""
        first: dict[str, int] = {}
        names = (group_of(self.names[owner].removesuffix(FIT)) for owner in self.owners)
        return np.array([first.setdefault(name, owner) for name, owner in zip(names, self.owners, strict=True)], int)

    @cached_property
    def members(self) -> dict[str, int]:
        """The column of each variable that is in a group."""
        return {name: index for index, name in enumerate(self.names) if group_of(name) != name}

    def sets(self, dimensions: Sequence[int]) -> tuple[dict[int, Array], dict[int, Array]]:
        """The places among these columns of each group, and of each member of one, under its first column."""
        columns, members = list(dimensions), set(self.members.values())
        by_group, by_variable = (_places(each[columns]) for each in (self.groups, self.owners))
        return by_group, {owner: places for owner, places in by_variable.items() if owner in members}

    def by_group(self, shares: Array) -> dict[str, float]:
        """Sum a value of each column over each group, and over the terms of each random field."""
        totals = np.bincount(self.groups, shares).tolist() if self.count else []
        return {group_of(self.names[first]): totals[first] for first in np.unique(self.groups)}

    def by_member(self, shares: Array) -> dict[str, float]:
        totals = self.by_variable(shares)
        return {name: totals[name] for name in self.members}

    def by_variable(self, shares: Array) -> dict[str, float]:
        """Sum a value of each column over the terms of each random field."""
        totals = np.bincount(self.owners, shares).tolist() if self.count else []
        return dict(zip(self.names, totals, strict=False))

    @property
    def count(self) -> int:
        return len(self.names)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def _sources(self) -> list[Array]:
        return [np.flatnonzero(row) for row in self.mixing]

    def correlated(self, dimensions: Iterable[int]) -> bool:
        return any(len(self._sources[index]) > 1 for index in dimensions)

    def dimensions(self, names: Iterable[str]) -> tuple[int, ...]:
        """The columns of u that these variables depend on."""
        varying = (self._index[name] for name in names if not isinstance(self.laws[self._index[name]], Fixed))
        return tuple(sorted({int(j) for index in varying for j in self._columns(index)}))

    def _columns(self, index: int) -> list[int]:
        return [*self._sources[index], *([self.fits[index].column] if index in self.fits else [])]

    def names_of(self, dimensions: Iterable[int]) -> list[str]:
        return [self.names[dimension] for dimension in dimensions]

    def value(self, name: str, u: Array) -> Array:
        index = self._index[name]
        sources = self._sources[index]
        z = u[:, index] if len(sources) == 1 else u[:, sources] @ self.mixing[index, sources]
        return self.value_at(index, z, u)

    def value_at(self, index: int, z: Array, u: Array) -> Array:
        """Of a variable whose own, mixed normal is z in these draws."""
        law = self.laws[index]
        x = self.fits[index].value(law, z, u) if index in self.fits else law.from_normal(z)
        if law.heavy and self.heavy_reach < np.inf:
            return np.clip(x, *law.from_normal(np.array([-self.heavy_reach, self.heavy_reach])))
        return x

    def with_score(self, u: Array, index: int, score: float) -> Array:
        """The draws, moved the likeliest way to where one variable has the value of this standard normal."""
        u, direction, z = u.copy(), self.mixing[index], np.array([[score]])
        if fit := self.fits.get(index):
            z, u[:, fit.column] = fit.unscored(z, np.ones((1, 1)))
        return u + np.outer(z[0] - u @ direction, direction)

    def draws_of(self, scores: Array) -> Array:
        """Draws in which the variables have the values of these standard normals (variables, draws)."""
        z = scores.copy()
        for fit in set(self.fits.values()):
            members = [index for index, own in self.fits.items() if own == fit]
            z[members], z[fit.column] = fit.unscored(scores[members], self.mixing[members] @ self.mixing[members].T)
        return np.linalg.solve(self.mixing, z).T if self.count else z.T

    def family(self, dimension: int) -> Family:
        """A correlated variable has no polynomials of its own: its independent normals take Hermite's."""
        normal = self.correlated([dimension]) or self.names[dimension] in self.fields
        return family_of(Normal(0, 1) if normal else self.laws[dimension])

    def embed(self, dimensions: Sequence[int], part: Array) -> Array:
        """Whole draws from some of their columns; the other variables stand at their medians."""
        if len(dimensions) == self.count:
            return part
        u = np.zeros((len(part), self.count))
        u[:, list(dimensions)] = part
        return u


def _places(labels: Array) -> dict[int, Array]:
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
