"""A DC problem with the limits of only some branches, which are *monitored*. Few of a large network's ever bind."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import read_index, require
from sdpdispatch.model import Case, Network, Problem

MOST_FACTORS = 50_000  # units times branches; a larger network is solved with monitored branches

_STEPS_PER_BRANCH = 10


@work.shared(4)
def _monitoring(network: Network, branches: frozenset[int]) -> Network:
    work.spend(_STEPS_PER_BRANCH * len(network.branches))
    lines = tuple(
        line if index in branches else replace(line, rating=None, angle_min=None, angle_max=None)
        for index, line in enumerate(network.branches)
    )
    return replace(network, branches=lines)


def monitoring(problem: Problem, branches: Iterable[Any]) -> Problem:
    """The problem without the limits of any other branch."""
    case = problem.case
    require(case.power_flow == "dc", "only a DC network has monitored branches")
    assert case.network is not None
    work.spend(len(case.units) + len(case.network.buses) + len(case.network.branches))  # to look it up
    indices = frozenset(read_index(index, len(case.network.branches), "a monitored branch") for index in branches)
    return replace(problem, case=replace(case, network=_monitoring(case.network, indices)))


def with_limits_of(whole: Case, period: Case) -> Case:
    """One period of a day with monitored branches, given back the limits of all."""
    assert whole.network is not None and period.network is not None
    return replace(period, network=replace(period.network, branches=whole.network.branches))


def is_large(case: Case) -> bool:
    if case.network is None or case.power_flow != "dc":
        return False
    return len(case.units) * len(case.network.branches) > MOST_FACTORS


def always_monitored(case: Case) -> set[int]:
    """The branches at a generator with an infinite limit, whose ratings may be what bounds it."""
    assert case.network is not None
    buses = {generator.bus for generator in case.network.generators if generator.no_p_min or generator.no_p_max}
    return {index for index, line in case.network.live_branches() if {line.from_bus, line.to_bus} & buses}


def lightened(problem: Problem) -> Problem:
    """One with the same variables, objective and quantities, for whoever has no use for a large network's lines."""
    return monitoring(problem, always_monitored(problem.case)) if is_large(problem.case) else problem
