"""Dispatches that are not feasible, without a network and on a DC one."""

from tests.proof.documents import certificate, curve, dispatch, leaf, point, tree, two_buses, unit

E_BELOW = "2.71828182845904523536028747135266249775724709369995"  # e, cut short
TINY = "0.000000000000000000000000000001"


def claim(units, demand, at, goal=None, **parts):
    return certificate("tree", dispatch(units, demand, goal, **parts), tree(leaf()), point=at)


def alone(generator, output, goal=None):
    return claim([generator], output, point(output), goal)


def nearly_five(generator, root, goal=None):
    """The point says 5, and the balance holds at `root`, which is one end of the free interval."""
    return claim([generator], root, point(5, interval=sorted(["5", root], key=float)), goal)


ABOVE, BELOW = "5.000000001", "4.999999999"
FUELS = {"name": "G", "curves": [curve(0, 4, cost_lin=1), curve(4, 10, cost_lin=2)]}
RAMPS = {"p_prev": "5", "ramp_up": "1", "ramp_down": "2"}


def over_two_lines(at, second_reactance="1", sign=1, **first_line):
    """Unit 1 sends its output over two lines in parallel, to a load of 4 beside unit 2."""
    ends = {"from_bus": 1, "to_bus": 2} if sign > 0 else {"from_bus": 2, "to_bus": 1}
    lines = [ends | {"reactance": "1"} | first_line, {"reactance": second_reactance}]
    return claim([unit(), unit()], 4, at, network=two_buses(lines, load=4), power_flow="dc")


def unmonitored(*outputs, **parts):
    """The point gives no line a row, so the checker computes their flows."""
    return over_two_lines(point(*outputs, **parts) | {"monitored": []}, rating="1")


def idle(generator, **limits):
    network = two_buses([{"reactance": "1"}], load=4)
    network["generators"][0] |= {"in_service": False, "q_min": "0", "q_max": "0"} | limits
    output = min(int(generator["curves"][0]["p_max"]), 4) or int(generator["curves"][0]["p_min"])
    return claim([generator, unit()], 4, point(output, 4 - output), network=network, power_flow="dc")


FALSE = {
    "short of the demand": (claim([unit()], 5, point(BELOW)), "does not meet the balance"),
    "beyond the demand": (claim([unit()], 5, point(ABOVE)), "does not meet the balance"),
    "B forgotten": (claim([unit()], 5, point(5), losses={"b": [["0.01"]]}), "does not meet"),
    "B0 forgotten": (claim([unit()], 5, point(5), losses={"b": [["0"]], "b0": ["0.01"]}), "does not meet"),
    "B00 forgotten": (claim([unit()], 5, point(5), losses={"b": [["0"]], "b00": "0.01"}), "does not meet"),
    "a unit left out": (claim([unit(), unit(1, 9)], 5, point(5)), "one value for each variable"),
    "an output too many": (claim([unit()], 5, point(2, 3)), "one value for each variable"),
    "an output above its interval": (claim([unit()], 5, point(9, interval=[5, 5])), "outside its interval"),
    "an output below its interval": (claim([unit()], 5, point(1, interval=[5, 5])), "outside its interval"),
    "an output far from the solution": (claim([unit()], 5, point(4, interval=[4, 5])), "not tiny"),
    "an interval just too wide": (claim([unit()], 5, point(5, interval=[5, "5.0000000051"])), "not tiny"),
    "below p_min": (alone(unit(1, 9), "0.999"), "outside its allowed ranges"),
    "above p_max": (alone(unit(1, 9), "9.001"), "outside its allowed ranges"),
    "the solution below p_min": (nearly_five(unit(5, 9), BELOW), "outside its allowed ranges"),
    "the solution above p_max": (nearly_five(unit(0, 5), ABOVE), "outside its allowed ranges"),
    "in a zone": (alone(unit() | {"zones": [["4", "6"]]}, 5), "outside its allowed ranges"),
    "beyond the ramp up": (alone(unit() | RAMPS, "6.001"), "outside its allowed ranges"),
    "beyond the ramp down": (alone(unit() | RAMPS, "2.999"), "outside its allowed ranges"),
    "on a cheaper fuel's curve": (claim([FUELS], 5, point(5, curves=[0])), "outside its allowed ranges"),
    "above emis_max": (alone(unit(emis_lin=1, emis_max=BELOW), 5), "exceeds its own emission cap"),
    "the solution above emis_max": (nearly_five(unit(emis_lin=1, emis_max=5), ABOVE), "exceeds its own emission cap"),
    "above emis_max by less than a ball's radius": (
        alone(unit(emis_exp_amp=1, emis_exp_rate=1, emis_max=E_BELOW), 1),
        "exceeds its own emission cap",
    ),
    "above emis_max by a constant exponential": (
        alone(unit(emis_exp_amp=2, emis_max=1), 5),
        "exceeds its own emission cap",
    ),
    "above the emission cap": (alone(unit(emis_lin=1), 5, {"max_emission": BELOW}), "breaks the emission cap"),
    "above the cost cap": (alone(unit(cost_lin=1), 5, {"max_cost": BELOW}), "breaks the cost cap"),
    "the solution above the cost cap": (nearly_five(unit(cost_lin=1), ABOVE, {"max_cost": "5"}), "cost cap"),
    "the solution above the cap on a falling square": (
        nearly_five(unit(cost_quad=-1), BELOW, {"max_cost": "-24.999999991"}),
        "cost cap",
    ),
    "the solution above the cap at the foot of a square": (
        nearly_five(unit(cost_const=25, cost_lin=-10, cost_quad=1), ABOVE, {"max_cost": "9e-19"}),
        "cost cap",
    ),
    "the solution above the cap by its valve term": (
        nearly_five(unit(5, 9, valve_amp=-1, valve_freq=1), ABOVE, {"max_cost": "9e-10"}),
        "cost cap",
    ),
    "the solution above the cap by its exponential": (
        nearly_five(unit(emis_exp_amp=1, emis_exp_rate="0.2"), ABOVE, {"max_emission": "2.7182818287"}),
        "emission cap",
    ),
    "a line overloaded": (over_two_lines(point(3, 1), rating="1.499"), "the limit of branch 1"),
    "a line overloaded backwards": (over_two_lines(point(3, 1), sign=-1, rating="1.499"), "the limit of branch 1"),
    "a line overloaded at full output only": (over_two_lines(point(4, 0), rating="1.999"), "the limit of branch 1"),
    "a line overloaded at the solution": (
        over_two_lines(point(2, "1.999999999", interval=[2, "2.000000001"]), rating="1"),
        "the limit of branch 1",
    ),
    "a line overloaded by less than its factor's rounding": (
        over_two_lines(point(2, 2), "1" + TINY[1:], rating="1"),
        "the limit of branch 1",
    ),
    "a line overloaded by less than its rating's rounding": (
        over_two_lines(point(2, 2), rating="0." + "9" * 30),
        "the limit of branch 1",
    ),
    "an unmonitored line overloaded": (unmonitored("2.001", "1.999"), "the limit of branch 1"),
    "an unmonitored line overloaded at the solution": (
        unmonitored(2, "1.999999999", interval=[2, "2.000000001"]),
        "the limit of branch 1",
    ),
    "an angle too large": (over_two_lines(point(2, 2), angle_max="57.29"), "the limit of branch 1"),
    "an angle too small": (over_two_lines(point(2, 2), sign=-1, angle_min="-57.29"), "the limit of branch 1"),
    "power from a unit that is out of service": (idle(unit(0, 4)), "out of service"),
    "power into a unit that is out of service": (idle(unit(-4, 0)), "out of service"),
    "fixed power from a unit that is out of service": (idle(unit(4, 4)), "out of service"),
}

TRUE = {
    "on p_min": alone(unit(1, 9), 1),
    "on p_max": alone(unit(1, 9), 9),
    "on the edge of a zone": alone(unit() | {"zones": [["4", "6"]]}, 4),
    "on the dearer fuel's curve": claim([FUELS], 5, point(5, curves=[1])),
    "exactly on emis_max": alone(unit(emis_quad="0.1", emis_exp_amp="0.1", emis_max="2.6"), 5),
    "exactly on both caps": alone(unit(cost_lin="0.1", emis_lin=1), 5, {"max_cost": "0.5", "max_emission": "5"}),
    "the widest interval": claim([unit(-9, 0)], -5, point(-5, interval=[-5, "-4.999999995"])),
    "nothing to supply": alone(unit(), 0),
    "a line exactly full": over_two_lines(point(3, 1), "0.5", rating="1"),
    "a line full at one end of the interval": over_two_lines(point(2, 2, interval=["1.999999999", 2]), rating="1"),
    "an unmonitored line exactly full": unmonitored(2, 2),
    "an angle just inside": over_two_lines(point(2, 2), angle_max="57.3"),
    "an idle unit": idle(unit(0, 0)),
}
