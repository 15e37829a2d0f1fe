"""Which cliques of a network get which order.

The balance of a bus involves its *star*: the bus and its neighbours. Raising a bus gives its star the second order
(Molzahn and Hiskens, 2015).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np

from sdpdispatch.formulation.networks.circuit import Circuit
from sdpdispatch.numeric.arrays import Floats
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.sos import clarabel_entries, maximal_cliques

Buses = frozenset[int]

MAX_ORDER = 4
FEW_BUSES = 50  # beyond so many, Clarabel is slow and may stall, and so may the paper's barrier
MANY_BUSES = 200  # beyond so many, a relaxation is worth building in stages
WIDEST_CLIQUE = 24  # buses; a solve's work grows with the sixth power
NOTABLE = 0.1  # of the largest mismatch
MORE_EACH_ROUND = 2  # buses that are raised
# The effort of a solve, in rough seconds.
EFFORT_PER_BUS = 0.01
EFFORT_PER_ENTRY = 8e-6
# A modest step multiplies the effort by at most this factor, and then adds at most this much.
MODEST_FACTOR = 2
MODEST_EXTRA = 5


def widths(size: int, order: int) -> list[int]:
    """Of the two moment matrices of a clique of buses: the real one of charge 0 and the complex one of charge 1."""

    def count(degree: int) -> int:
        return comb(size + degree - 1, degree)

    neutral = sum(count(degree) ** 2 for degree in range(order // 2 + 1))
    charged = sum(count(degree) * count(degree + 1) for degree in range((order + 1) // 2))
    return [neutral, 2 * charged]


def _maximal(groups: Iterable[Buses]) -> tuple[Buses, ...]:
    kept: list[Buses] = []
    for group in sorted(groups, key=len, reverse=True):
        if not any(group <= other for other in kept):
            kept.append(group)
    return tuple(kept)


@dataclass(frozen=True)
class BusOrders:
    circuit: Circuit
    groups: tuple[Buses, ...] = ()  # these have `order`; the other cliques of the chordal extension have order 1
    order: int = 1
    rounds: int = 0  # how often buses have been raised

    @classmethod
    def uniform(cls, circuit: Circuit, order: int, dense: bool = False) -> "BusOrders":
        orders = cls(circuit, order=order)
        if dense:
            return replace(orders, groups=(frozenset(range(len(circuit.buses))),))
        return replace(orders, groups=_maximal(orders.stars)) if order > 1 else orders

    @cached_property
    def stars(self) -> list[Buses]:
        stars = [{bus} for bus in range(len(self.circuit.buses))]
        for link in self.circuit.links:
            for bus in link.buses:
                stars[bus].update(link.buses)
        return [frozenset(star) for star in stars]

    @cached_property
    def chordal(self) -> list[tuple[int, ...]]:
        """The cliques of buses, in running-intersection order."""
        alone = ([bus] for bus in range(len(self.circuit.buses)))
        cliques = maximal_cliques([*alone, *(link.buses for link in self.circuit.links), *self.groups])
        return [part for clique in cliques for part in self._affordable(clique)]

    def _affordable(self, clique: tuple[int, ...]) -> list[tuple[int, ...]]:
        """In a large network, a clique that is too wide gives way to each bus with its neighbours in it."""
        if len(clique) <= WIDEST_CLIQUE or not self.is_large:
            return [clique]
        return [tuple(sorted(star)) for star in _maximal(self.stars[bus].intersection(clique) for bus in clique)]

    @property
    def is_large(self) -> bool:
        return len(self.circuit.buses) > MANY_BUSES

    @cached_property
    def cliques(self) -> list[tuple[Sequence[int], int]]:
        """Buses with their order."""
        plain = [(buses, 1) for buses in self.chordal if frozenset(buses) not in self.groups]
        return plain + [(sorted(group), self.order) for group in self.groups]

    @property
    def widths(self) -> list[int]:
        return [width for buses, order in self.cliques for width in widths(len(buses), order)]

    @property
    def effort(self) -> float:
        """Roughly the seconds of a solve."""
        return EFFORT_PER_BUS * len(self.circuit.buses) + EFFORT_PER_ENTRY * clarabel_entries(self.widths)

    def is_raised(self, buses: Iterable[int]) -> bool:
        return self.order > 1 and any(group.issuperset(buses) for group in self.groups)

    def raised_buses(self) -> list[int]:
        return [bus for bus, star in enumerate(self.stars) if self.is_raised(star)]

    def raised_ratings(self) -> list[int]:
        """Indices into the Program's norms."""
        rated = [link for link in self.circuit.links if link.line.rating is not None]
        return [2 * index + end for index, link in enumerate(rated) if self.is_raised(link.buses) for end in (0, 1)]

    def stronger(self, mismatches: Floats, effort: float) -> "BusOrders | None":
        """Raise the buses of the largest mismatch, two more each round. None if that takes more than `effort`.

        A large star waits until the small ones that matter are raised, since they often suffice.
        """
        ranked = np.argsort(-mismatches, kind="stable")
        notable = [bus for bus in ranked if mismatches[bus] >= NOTABLE * mismatches[ranked[0]]]
        modest = min(effort, MODEST_FACTOR * self.effort + MODEST_EXTRA)
        for allowed in (modest, effort):
            raised = self._raised(notable, allowed)
            if raised.groups != self.groups:
                return raised
        return next((option for option in self._wider() if option.effort <= effort), None)

    def _raised(self, buses: Sequence[int], effort: float) -> "BusOrders":
        """With this round's number of further buses raised: the first of these that the effort allows."""
        orders = replace(self, rounds=self.rounds + 1)
        wanted = MORE_EACH_ROUND * orders.rounds
        for bus in Run.current().interruptible(buses):
            if not wanted:
                break
            if not orders.is_raised(self.stars[bus]):
                larger = replace(orders, groups=_maximal([*orders.groups, self.stars[bus]]), order=2)
                if larger.effort <= effort:
                    orders = larger
                    wanted -= 1
        return orders

    def _wider(self) -> Iterator["BusOrders"]:
        """What is left when no bus with a mismatch can be raised. Only small networks can afford these."""
        if len(self.raised_buses()) < len(self.stars):
            yield BusOrders.uniform(self.circuit, 2)
        elif not all(map(self.is_raised, self.chordal)):
            yield replace(self, groups=_maximal(map(frozenset, self.chordal)))
        elif len(self.groups) > 1:
            yield BusOrders.uniform(self.circuit, self.order, dense=True)
        elif self.order < MAX_ORDER:
            yield replace(self, order=self.order + 1)
