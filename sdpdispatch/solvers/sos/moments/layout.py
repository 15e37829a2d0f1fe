"""Which matrices, equations and cones a moment relaxation has, and from which constraint each comes."""

import copy
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from sdpdispatch.exact.polynomial import Polynomial, System
from sdpdispatch.solvers.run import Run
from sdpdispatch.solvers.sos.moments.basis import Basis, Element, Elements, Scaled, elements_up_to
from sdpdispatch.solvers.sos.moments.cliques import (
    Clique,
    Cover,
    check_size,
    estimated_size,
    half_degree,
    size_of_blocks,
)
from sdpdispatch.solvers.sos.moments.coordinates import Coordinates, Placement
from sdpdispatch.solvers.sos.moments.phasors import Charges, PhasorBasis
from sdpdispatch.solvers.sos.moments.sparsity import Partition, Refinement, Sparsity, Support

DEPENDENT = 1e-7  # a pivot below this shows that a multiple of an equality is a combination of others
ONE = Scaled({(): 1.0}, 0, frozenset(), 0)
ONLY_THE_MEAN: Elements = ((),)

Source = Mapping[str, list[int]]  # constraints by number, under "inequalities", "lower" and "upper", as in a proof


@dataclass(frozen=True, kw_only=True)
class RelaxationOptions:
    """How a system is relaxed. No choice here can make a proved bound false."""

    # None: a variable's limits enter as (x - low)(high - x) >= 0, which implies both. Otherwise the textbook form:
    # the limits of the listed variables enter one by one, and the rest of the box only scales.
    separate_limits: Collection[int] | None = None
    products: Sequence[Source] = ()  # products of two constraints, which may be limits, that are added
    reduce: bool = True  # leave out the rows of a matrix that equalities determine
    sparsity: Sequence[Sparsity] = ()
    keep_terms: bool = False  # for term sparsity: variables are not shifted, and only the blocks must fit in memory
    # Constraints that are left out, by number.
    idle_inequalities: Collection[int] = ()
    idle_norms: Collection[int] = ()

    chebyshev: bool = True  # or else powers
    # The real and imaginary parts of complex variables, if turning them all by one angle leaves the system as it is.
    # Both parts need the same limits, symmetric about zero, which only scale them; and a clique holds both or neither.
    phasors: Sequence[tuple[int, int]] = ()
    placed: Placement = field(default_factory=dict)  # not scaled by the box; a proof must then be exact in them
    negligible: Collection[int] = ()  # variables with tiny ranges around zero, which are taken to be zero


class Block(NamedTuple):
    """The matrix of the means of weight * a * b, for a and b among the elements, which must be semidefinite."""

    elements: Elements
    weight: Scaled
    source: Source  # the constraints whose product is the weight; none for a moment matrix


class Equation(NamedTuple):
    """The mean of an equality times an element is zero."""

    equality: int
    element: Element


def product_of(system: System, source: Source) -> Polynomial:
    factors = [system.inequalities[index] for index in source.get("inequalities", ())]
    factors += [Polynomial.variable(variable) - system.box[variable][0] for variable in source.get("lower", ())]
    factors += [-Polynomial.variable(variable) + system.box[variable][1] for variable in source.get("upper", ())]
    return math.prod(factors[1:], start=factors[0]) if factors else Polynomial.of(1)


class Layout:
    """A constraint is localised in every clique that holds it. One that none holds is imposed on its mean if all its
    moments exist, and is otherwise listed in `skipped`."""

    def __init__(self, system: System, cliques: Sequence[Clique], options: RelaxationOptions) -> None:
        order = max((clique.order for clique in cliques), default=1)
        if not options.phasors and not options.keep_terms:  # their matrices are far smaller than counting says
            check_size(estimated_size(system, cliques), order)
        run = Run.current()
        self.system = system
        self.options = options
        self.coordinates = Coordinates(system.box, options.placed, options.negligible, options.keep_terms)
        self.cover = Cover(cliques, self.coordinates.free)
        chebyshev = self.coordinates.boxed if options.chebyshev else frozenset()
        self.basis = PhasorBasis(chebyshev, options.phasors) if options.phasors else Basis(chebyshev)

        self.constant, self.objective = self.basis.split_constant(self.coordinates.inward(system.objective))
        self.equalities = [self.scaled(equality) for equality in run.interruptible(system.equalities)]
        weights = [(self.scaled(product_of(system, source)), source) for source in run.interruptible(self._sources())]
        norms = self._scaled_norms(index for index in range(len(system.norms)) if index not in options.idle_norms)
        inequalities = [weight for weight, _ in weights] + [part for norm in norms.values() for part in norm]
        self.partition = self._partition(Support(self.basis, self.objective, inequalities, self.equalities))

        self.skipped: list[Source] = []
        self._localised_equalities: dict[Clique, list[Scaled]] = defaultdict(list)
        self.equations: list[Equation] = []
        for index, equality in enumerate(run.interruptible(self.equalities)):
            self._add_equality(index, equality)
        self.blocks: list[Block] = []
        for clique in run.interruptible(self.cliques):
            self.blocks += [Block(part, ONE, {}) for part in self._parts(ONE, clique)]
        for weight, source in run.interruptible(weights):
            self._add_inequality(weight, source)
        self.norms: dict[int, list[Scaled]] = {}
        for index, norm in run.interruptible(norms.items()):
            self._add_norm(index, norm)
        if options.keep_terms:
            check_size(size_of_blocks((len(each.elements), len(each.weight.series)) for each in self.blocks), order)

    @property
    def cliques(self) -> list[Clique]:
        return self.cover.cliques

    def scaled(self, polynomial: Polynomial) -> Scaled:
        return self.basis.scaled([self.coordinates.inward(polynomial)])[0]

    def with_objective(self, objective: Polynomial) -> "Layout":
        other = copy.copy(self)
        other.system = replace(self.system, objective=objective)
        other.constant, other.objective = self.basis.split_constant(self.coordinates.inward(objective))
        return other

    def with_idle(self, inequalities: Collection[int], norms: Collection[int]) -> "Layout":
        """Of the constraints that were left out, only these still are."""
        other = copy.copy(self)
        other.options = replace(self.options, idle_inequalities=inequalities, idle_norms=norms)
        other.blocks = list(self.blocks)
        other.norms = dict(self.norms)
        other.skipped = list(self.skipped)
        for index in sorted(set(self.options.idle_inequalities).difference(inequalities)):
            other._add_inequality(self.scaled(self.system.inequalities[index]), {"inequalities": [index]})
        for index, norm in self._scaled_norms(sorted(set(self.options.idle_norms).difference(norms))).items():
            other._add_norm(index, norm)
        return other

    def _scaled_norms(self, indices: Iterable[int]) -> dict[int, list[Scaled]]:
        return {
            index: self.basis.scaled(map(self.coordinates.inward, self.system.norms[index]))
            for index in Run.current().interruptible(indices)
        }

    def _partition(self, support: Support) -> Partition:
        partitions: list[Partition] = [Charges(self.basis)] if isinstance(self.basis, PhasorBasis) else []
        partitions += [sparsity(support) for sparsity in self.options.sparsity]
        return Refinement(partitions)

    def _sources(self) -> Iterator[Source]:
        """All that must be at least zero."""
        for index in range(len(self.system.inequalities)):
            if index not in self.options.idle_inequalities:
                yield {"inequalities": [index]}
        yield from self.options.products
        separate = self.options.separate_limits
        complex_parts = {variable for pair in self.options.phasors for variable in pair}
        for variable, (low, high) in enumerate(self.system.box):
            if variable in complex_parts:
                continue
            if separate is None and low is not None and high is not None:
                yield {"lower": [variable], "upper": [variable]}
            elif separate is None or variable in separate:
                if low is not None:
                    yield {"lower": [variable]}
                if high is not None:
                    yield {"upper": [variable]}

    def _hosts(self, constraint: Scaled) -> list[Clique]:
        return self.cover.hosts(constraint.variables, constraint.degree) if constraint.degree else []

    def _add_equality(self, index: int, equality: Scaled) -> None:
        if not equality.series:
            return
        multipliers: dict[Element, None] = {}
        for host in self._hosts(equality):
            multipliers |= dict.fromkeys(elements_up_to(tuple(host.variables), 2 * host.order - equality.degree))
            self._localised_equalities[host].append(equality)
        if multipliers or self.cover.has_mean(equality):
            elements = self.partition.multipliers(equality, tuple(multipliers) or ONLY_THE_MEAN)
            self.equations += [Equation(index, element) for element in elements]
        else:
            self.skipped.append({"equalities": [index]})

    def _add_inequality(self, weight: Scaled, source: Source) -> None:
        if not weight.degree and weight.series.get((), 0) >= 0:
            return
        hosts = self._hosts(weight)
        if not hosts and not self.cover.has_mean(weight):
            self.skipped.append(source)
            return
        parts: dict[Elements, None] = {}
        for host in hosts:
            if host.order > half_degree(weight):
                parts |= dict.fromkeys(self._parts(weight, host))
        if not any(() in part for part in parts):
            parts[ONLY_THE_MEAN] = None
        self.blocks += [Block(part, weight, source) for part in parts]

    def _add_norm(self, index: int, norm: list[Scaled]) -> None:
        if all(map(self.cover.has_mean, norm)):
            self.norms[index] = norm
        else:
            self.skipped.append({"norms": [index]})

    def _parts(self, weight: Scaled, host: Clique) -> list[Elements]:
        """The elements of each matrix that localises the weight in the clique."""
        degree = host.order - half_degree(weight)
        elements = elements_up_to(tuple(host.variables), degree)
        if self.options.reduce:
            elements = self._independent(elements, host, degree)
        return self.partition.parts(weight, elements)

    def _independent(self, elements: Elements, host: Clique, degree: int) -> Elements:
        """Multiples of an equality lie in every matrix's kernel, which would leave the solver no interior."""
        multiples = [
            (equality, multiplier)
            for equality in self._localised_equalities[host]
            if equality.degree <= degree
            for multiplier in elements_up_to(tuple(host.variables), degree - equality.degree)
        ]
        if not multiples:
            return elements
        places = {element: place for place, element in enumerate(elements)}
        kernel = np.zeros((len(multiples), len(elements)))
        for row, (equality, multiplier) in zip(kernel, multiples, strict=True):
            for term, value in equality.series.items():
                for element, share in self.basis.product(term, multiplier):
                    row[places[element]] += value * share
        upper, pivots = qr(kernel[:, 1:], mode="r", pivoting=True)  # the constant always stays
        rank = np.count_nonzero(np.abs(upper.diagonal()) > DEPENDENT)
        determined = set(pivots[:rank] + 1)
        return tuple(element for place, element in enumerate(elements) if place not in determined)
