"""Outputs without a limit. A variable needs a finite range, so it gets one that the network's equations imply.

In either model the sources at a bus give its load, its shunt's power and what enters its branches. In the DC model
those of an island give just its loads and shunts. So one source gives at most the most of that, less the least of the
others.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from sdpdispatch.errors import InputError
from sdpdispatch.exact import work
from sdpdispatch.exact.arithmetic import Range, rational
from sdpdispatch.formulation.networks.hvdc import terminals_of
from sdpdispatch.model import Case, Network
from sdpdispatch.model.decimals import ONE
from sdpdispatch.model.network import Branch, Bus

Ends = tuple[fmpq | None, fmpq | None]  # None is no limit

_PASSES = 2  # what one group implies may bound a source of another


class _Group(NamedTuple):
    """Sources that together give between -reach and reach more than `demand`."""

    sources: list[int]
    demand: Range
    reach: fmpq


def _most_entering(line: Branch, here: Bus, there: Bus, network: Network, power_flow: str) -> fmpq | None:
    """A bound in MW on the size of the real power that enters a branch at `here`."""
    if line.rating is not None:
        return rational(line.rating)
    if power_flow == "dc":
        return None
    # |S| <= |V| (|V| + |V'|) / |z| in the series impedance, with each voltage taken behind the transformer.
    near, far = (
        rational(bus.v_max) / rational(line.tap if bus.number == line.from_bus else ONE) for bus in (here, there)
    )
    impedance = max(abs(rational(line.resistance)), abs(rational(line.reactance)))  # at most |z|
    return fmpq((rational(network.base_mva) * near * (near + far) / impedance).ceil())


def _demand(buses: Sequence[Bus], scale: Range, power_flow: str) -> Range:
    load = sum((rational(bus.p_load) for bus in buses), fmpq(0))
    low, high = sorted(load * factor for factor in scale)
    for bus in buses:
        squares = (1, 1) if power_flow == "dc" else (0, rational(bus.v_max) ** 2)
        low += min(rational(bus.shunt_g) * square for square in squares)
        high += max(rational(bus.shunt_g) * square for square in squares)
    return Range(low, high)


def _groups(network: Network, power_flow: str, places: Sequence[int | None], scale: Range) -> Iterator[_Group]:
    buses = {bus.number: bus for bus in network.live_buses()}
    at_bus: dict[int, list[int]] = {}
    for source, number in enumerate(places):
        if number is not None:
            at_bus.setdefault(number, []).append(source)
    entering: dict[int, list[fmpq | None]] = {number: [] for number in at_bus}
    for _, line in network.live_branches():
        for here, there in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            if here in entering:
                entering[here].append(_most_entering(line, buses[here], buses[there], network, power_flow))
    for number, sources in at_bus.items():
        known = [flow for flow in entering[number] if flow is not None]
        if len(known) == len(entering[number]):
            yield _Group(sources, _demand([buses[number]], scale, power_flow), sum(known, fmpq(0)))
    if power_flow == "dc":
        for island in network.islands():
            sources = [source for number in island for source in at_bus.get(number, ())]
            yield _Group(sources, _demand([buses[number] for number in island], scale, power_flow), fmpq(0))


def _filled(ends: Sequence[fmpq | None], opposite: Sequence[fmpq | None], total: fmpq) -> Iterator[fmpq | None]:
    """An end that is missing becomes the total less the others' opposite ends, if they all have one."""
    known = [end for end in opposite if end is not None]
    rest = total - sum(known, fmpq(0))
    for end, own in zip(ends, opposite, strict=True):
        others_known = len(known) - (own is not None)
        yield rest + (own or 0) if end is None and others_known == len(ends) - 1 else end


def completed(summands: Sequence[Ends], total: Range) -> list[Ends]:
    """The limits of numbers whose sum lies in `total`, with those that follow where one is missing."""
    lows = [low for low, _ in summands]
    highs = [high for _, high in summands]
    return list(zip(_filled(lows, highs, total.low), _filled(highs, lows, total.high), strict=True))


def implied_outputs(network: Network, power_flow: str, limits: Sequence[Ends], scale: Range) -> list[Ends]:
    """Each generator's limits, and where it has none, what holds for every factor on the loads within `scale`."""
    work.spend(len(network.buses) + len(network.branches) + len(limits) + len(network.hvdc_lines))
    terminals = terminals_of(network)
    places = [generator.bus if generator.in_service else None for generator in network.generators]
    places += [terminal.bus for terminal in terminals]
    ends: list[Ends] = [*limits, *(terminal.span for terminal in terminals)]
    for sources, demand, reach in list(_groups(network, power_flow, places, scale)) * _PASSES:
        total = Range(demand.low - reach, demand.high + reach)
        for source, filled in zip(sources, completed([ends[source] for source in sources], total), strict=True):
            ends[source] = filled
    return ends[: len(limits)]


def require_stand_ins_implied(case: Case, network: Network, scale: fmpq) -> None:
    """A unit's limit that stands in for none must cut off nothing."""
    pairs = list(zip(case.units, network.generators, strict=True))
    if not any(generator.no_p_min or generator.no_p_max for _, generator in pairs):
        return
    limits = [
        (None if generator.no_p_min else rational(low), None if generator.no_p_max else rational(high))
        for (low, high), generator in zip(map(case.output_range, case.units), network.generators, strict=True)
    ]
    implied = implied_outputs(network, str(case.power_flow), limits, Range(scale, scale))
    for (unit, generator), (low, high) in zip(pairs, implied, strict=True):
        cuts_low = generator.no_p_min and (low is None or low < rational(unit.p_min))
        cuts_high = generator.no_p_max and (high is None or high > rational(unit.p_max))
        if cuts_low or cuts_high:
            raise InputError(
                f"unit {unit.name} has an infinite limit, and the range of {unit.p_min} to {unit.p_max} MW that stands "
                "in for it may cut off solutions of this problem; load the file with this demand"
                f"{' and with commit' * bool(case.commit)}, or give a limit"
            )


def require_finite(case: Case, end: str, use: str) -> None:
    """For what depends on the value of each unit's limit at that end, min or max. A stand-in's value means nothing."""
    for unit, generator in zip(case.units, case.network.generators if case.network else (), strict=False):
        if generator.no_p_max if end == "max" else generator.no_p_min:
            raise InputError(f"unit {unit.name} has an infinite p_{end}, but {use} needs a finite one; give a limit")
