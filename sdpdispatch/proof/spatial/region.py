"""Proofs of the kind `spatial`: a tree of boxes of a lifted problem. See docs/proof-spatial.md."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

from flint import fmpq

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_float, read_fraction, read_index, require, require_known_keys
from sdpdispatch.exact.doubles import HUGE, exactly, kept_low
from sdpdispatch.exact.polynomial import Polynomial
from sdpdispatch.formulation.expressions.columns import Call, Columns
from sdpdispatch.formulation.expressions.factorable import Factorable
from sdpdispatch.proof.spatial.box import Box, Inequality, Rule, rule_of
from sdpdispatch.proof.spatial.linear import weighted_sum
from sdpdispatch.proof.spatial.tree import Empty, tree_bound

_STEPS_PER_CALL = 10
_TERMS_PER_STEP = 4
_ADDITIONS_PER_STEP = 200  # of doubles, and likewise for copying them
_BYTES_PER_COLUMN = 80


def extend(columns: Columns, addition: Any) -> int:
    """Add a product of two columns or a sum of several, which is true by definition. Returns its column."""
    ((kind, parts),) = addition.items()
    require(kind in ("product", "sum"), "a new column must be a product or a sum")
    if kind == "product":
        left, right = (read_index(part, len(columns), "a column") for part in parts)
        return columns.multiply(left, right)
    terms = (columns.in_atoms(read_index(j, len(columns), "a column")) * read_fraction(slope) for j, slope in parts)
    return columns.of(Polynomial.total(terms))


def _spend_on(inequality: Inequality) -> None:
    count = len(inequality.columns)
    work.spend(1 + count // _TERMS_PER_STEP + count**2 // _ADDITIONS_PER_STEP)


@dataclass
class BoxRegion:
    problem: Factorable
    rules: list[Rule]  # one for each relation
    box: Box

    @classmethod
    def root(cls, problem: Factorable) -> "BoxRegion":
        return cls(problem, list(map(rule_of, problem.columns.relations)), Box.of(problem))

    @property
    def bytes(self) -> int:
        return _BYTES_PER_COLUMN * len(self.box.low)

    def _column(self, value: Any) -> int:
        return read_index(value, len(self.box.low), "a column")

    def cut_off(self, value: Any) -> fmpq:
        """It keeps the points whose objective is at most the value. The box may be left with its ends crossed."""
        objective = self.problem.objective
        value = read_float(value)
        require(value == kept_low(value), "a cutoff is beyond the range of a box")
        self.box.high[objective] = min(self.box.high[objective], value)
        return exactly(self.box.after(objective, value))

    def half(self, split: Any, upper: bool) -> "BoxRegion":
        column, value = split
        work.spend(1 + len(self.box.low) // _ADDITIONS_PER_STEP)
        return replace(self, box=self.box.half(self._column(column), read_float(value), upper))

    def apply(self, step: Any) -> None:
        """A step is the number of a relation, or cuts, which may name the only ends that are to be moved."""
        self._require_objective()
        if not isinstance(step, dict):
            rule = self.rules[read_index(step, len(self.rules), "a relation")]
            if isinstance(rule[0], Inequality):
                _spend_on(rule[0])
            work.spend(_STEPS_PER_CALL if isinstance(rule, Call) else 1)
            self.box.tighten(rule)
            return
        require_known_keys(step, ("cuts", "lower", "upper"), "a step")
        inequality = Inequality.of(*weighted_sum(self.problem.columns.relations, step["cuts"], self.box))
        _spend_on(inequality)
        if step.keys() == {"cuts"}:
            self.box.impose(inequality)
            return
        work.spend(len(self.box.low) // _ADDITIONS_PER_STEP)
        implied = self.box.copy()
        implied.impose(inequality)
        for column, end in step.get("lower", ()):
            self.box.narrow(self._column(column), min(read_float(end), implied.low[column]), inf)
        for column, end in step.get("upper", ()):
            self.box.narrow(self._column(column), -inf, max(read_float(end), implied.high[column]))

    def _require_objective(self) -> None:
        if self.box.low[self.problem.objective] > self.box.high[self.problem.objective]:
            raise Empty

    def bound(self, leaf: Any) -> fmpq:
        """The lower end of the objective's column, or what an identity on the box proves, if that is more."""
        self._require_objective()
        low = self.box.low[self.problem.objective]
        bounds = [exactly(low)] if low >= -HUGE else []
        if leaf is not None:
            from sdpdispatch.proof.spatial.approximated import identity_bound

            bounds.append(identity_bound(self.problem, self.box, leaf))
        require(bool(bounds), "a region has no lower bound")
        return max(bounds)


def spatial_bound(problem: Factorable, proof: Any) -> fmpq | None:
    """A number that the objective is at least at every feasible point, or None if there is no such point."""
    require_known_keys(proof, ("columns", "tree"), "the proof")
    for addition in proof.get("columns", ()):
        extend(problem.columns, addition)
    root = BoxRegion.root(problem)
    try:
        root.box.require_points()
    except Empty:
        return None
    return tree_bound(root, proof["tree"])
