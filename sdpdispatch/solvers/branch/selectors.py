"""Selectors: variables that take a few values, cost nothing, and only choose among linear inequalities.

The relaxation has no reason to prefer one of their values, so their weights say nothing. What counts is whether some
choice suits the other variables' values. If one does it serves for rounding, and if none does a split is needed.
"""

from typing import NamedTuple

import numpy as np

from sdpdispatch.numeric.arrays import Floats, Indices, Mask
from sdpdispatch.solvers.branch.cells import Region
from sdpdispatch.solvers.branch.forms import connected_groups

_LARGEST_GROUP = 40  # a larger one is no plain choice among alternatives


class Choice(NamedTuple):
    cells: Indices  # one for each selector
    conflicts: Floats  # for each selector, how much further its group's rows are broken than with fractions


class _Group(NamedTuple):
    """Selectors that share rows."""

    places: slice  # among all selectors
    rows: Indices
    slopes: Floats  # of those rows in its selectors


class Selectors:
    """The lines are constants + slopes . x. Only those that are `is_plain` are linear inequalities without sums."""

    def __init__(self, root: Region, constants: Floats, slopes: Floats, is_plain: Mask, is_in_a_form: Mask) -> None:
        self._constants = constants
        self._slopes = slopes
        self._groups: list[_Group] = []
        self.variables = np.zeros(0, dtype=np.intp)
        if root.width.all():
            return
        has_functions = root.total(abs(root.functions(root.low)).sum(axis=0)) > 0
        is_discrete = (root.greatest(root.width) == 0) & (root.ends - root.starts > 1)
        found = np.flatnonzero(is_discrete & ~has_functions & ~is_in_a_form & ~slopes[~is_plain].any(axis=0))
        holds = (slopes[:, found] != 0).astype(float)
        variables: list[int] = []
        for members in connected_groups(holds.T @ holds > 0):
            if len(members) <= _LARGEST_GROUP:
                rows = np.flatnonzero(holds[:, members].any(axis=1))
                places = slice(len(variables), len(variables) + len(members))
                self._groups.append(_Group(places, rows, slopes[rows][:, found[members]]))
                variables += found[members].tolist()
        self.variables = np.array(variables, dtype=np.intp)

    def choose(self, region: Region, x: Floats) -> Choice:
        """The best of these for each group: all at their first values, or just one at its last."""
        first = region.starts[self.variables]
        last = region.ends[self.variables] - 1
        cells = first.copy()
        conflicts = np.zeros(len(cells))
        excess = self._constants + self._slopes @ x
        to_first = region.low[first] - x[self.variables]
        to_last = region.low[last] - region.low[first]
        for places, rows, slopes in self._groups:
            at_first = excess[rows] + slopes @ to_first[places]
            breaches = np.vstack([at_first, at_first + (slopes * to_last[places]).T]).max(axis=1)
            if best := int(breaches.argmin()):
                cells[places][best - 1] = last[places][best - 1]
            conflicts[places] = max(breaches[best] - max(excess[rows].max(), 0), 0)
        return Choice(cells, conflicts)
