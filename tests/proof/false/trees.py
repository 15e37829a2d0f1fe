"""Trees that claim more than the minimum, or that a problem with a solution has none."""

from tests.proof.documents import certificate, curve, dispatch, leaf, tree, two_buses, unit


def claim(bound, units, demand, proof, goal=None, **parts):
    return certificate("tree", dispatch(units, demand, goal, **parts), proof, bound)


def no_solution(units, demand, steps, goal=None, proof=(), **parts):
    return claim("Infinity", units, demand, tree(*steps, cutoff=None, **dict(proof)), goal, **parts)


def on_or_off(**coefficients):
    """A unit that gives 0 or 10."""
    return unit(**coefficients) | {"zones": [["0", "10"]]}


def knapsack(penalty, grain):
    return ["knapsack", {"balance": 0}, penalty, grain]


LINEAR = [unit(cost_lin=1)]
TOO_HIGH = "less than the claim"
STILL_FEASIBLE = "does not show that its region is infeasible"


def in_order(neither, second, both):
    """Leaves for two ordered units that give 0 or 10. The order leaves out the first alone, which is the best."""
    return [["split", 0, 0, 5], ["split", 1, 0, 5], neither, second, both]


def dearer_twin(bound, **difference):
    terms = {"valve_amp": 1, "valve_freq": "0.01", "emis_exp_amp": 1, "emis_exp_rate": "0.01"}
    proof = tree(*in_order(leaf(1000), leaf(), leaf(-1000)), orders=[[0, 1]])
    units = [on_or_off(**terms), on_or_off(**terms | difference)]
    return claim(bound, units, 10, proof, {"emission_weight": "1"}), "not identical"


def barred_twin(first, second, middle=None, **parts):
    """Only the first unit can meet the demand."""
    steps = in_order(leaf(1), middle or leaf(1), leaf(-1))
    return no_solution([first, second], 10, steps, proof={"orders": [[0, 1]]}, **parts), "not identical"


def lossy_twin(b=((0, 0, 0),) * 3, b0=(0, 0, 0)):
    """With a third unit at 10, the first meets a demand of 20, and the second would lose 2."""
    steps = in_order(leaf(1, tangent=[0]), leaf(1, tangent=[2]), leaf(-1, tangent=[0]))
    proof = {"orders": [[0, 1]], "loss_factors": {"positive": [[0, 0.1, 0.1]], "negative": [[0, 0, 0]]}}
    units = [on_or_off(), on_or_off(), unit(10, 10)]
    return no_solution(units, 20, steps, proof=proof, losses={"b": b, "b0": b0}), "not identical"


def twin_fuels(first, second):
    """Each unit is off on its first curve, and gives 10 on its second at a fixed cost."""
    units = [
        {"name": "G", "curves": [curve(0, 0, cost_const=off), curve(10, 10, cost_const=on)]}
        for off, on in (first, second)
    ]
    return dispatch(units, 10), tree(*in_order(leaf(1000), leaf(), leaf(-1000)), orders=[[0, 1]])


def astride_a_valve_point(middle, price):
    """The demand is within 1e-12 of the valve point at pi, where the cost is 0. The only cell is 1e-6 wide."""
    window = {"p_prev": middle, "ramp_up": "5e-7", "ramp_down": "5e-7"}
    return claim("0.1", [unit(valve_amp=10**6, valve_freq=1) | window], "3.14159265359", tree(leaf(price))), TOO_HIGH


def behind_a_line(bound, price, second_reactance="1", rating="1", cost=-1):
    """Unit 1 sends half of its output over a rated line, which holds it to about 2."""
    network = two_buses([{"reactance": "1", "rating": rating}, {"reactance": second_reactance}], load=4)
    proof = tree(leaf(lines=[[0, price]]))
    return claim(bound, [unit(cost_lin=cost), unit()], 4, proof, network=network, power_flow="dc")


def with_losses(bound, b, cost, demand, step, **factors):
    units = [unit(cost_lin=cost), unit(10, 10)]
    return claim(bound, units, demand, tree(step, loss_factors=factors), losses={"b": b})


def touched(bound, curve_unit, demand, price, output, goal=None):
    """One unit, bounded by its tangent at `output`."""
    return claim(bound, [curve_unit], demand, tree(["tangents", {"balance": price}, [output]]), goal)


LEAST_EMISSION = {"cost_weight": "0", "emission_weight": "1"}


def counted(step, multiplier, number=0):
    return [*step, [[number, multiplier]]]


def by_count(bound, demand, limit, lower, upper):
    """Two units that give 0 or 10, and a split on how many of them run. The minimum is the demand."""
    marks = [[0, 0, [5]], [1, 0, [5]]]
    return claim(bound, [on_or_off(cost_lin=1)] * 2, demand, tree(["count", marks, limit], lower, upper))


NONE_RUNS = counted(leaf(100), 1000)
PAST_FOUR = ["count", [[0, 0, [4]]], 0]
TOUCHING = ["tangents", {"balance": 1, "tangent": [0]}, [5, 10]]
NO_FACTOR = [[0, 0]]
ONE_BUS = {"base_mva": 1, "reference": 1, "branches": [], "generators": [{"bus": 1}]}

FALSE = {
    "a bound above the minimum": (claim("5.000001", LINEAR, 5, tree(leaf(1))), TOO_HIGH),
    "a bound passed off as infeasibility": (claim("Infinity", LINEAR, 5, tree(leaf(1))), "does not show"),
    "a tangent above a concave curve": (touched("-99", unit(cost_quad=-1), 10, -2, 1), TOO_HIGH),
    "a tangent above a cubic": (touched("-999", unit(cost_cubic=-1), 10, 0, 0), TOO_HIGH),
    "a tangent above a concave exponential": (
        touched("-62", unit(emis_exp_amp=-1, emis_exp_rate=1), 10, -1, 0, LEAST_EMISSION),
        TOO_HIGH,
    ),
    "a tangent above the next valve point": (touched("0.5", unit(valve_amp=1, valve_freq=1), 0, 0, 1.57), TOO_HIGH),
    "a tangent that slopes": (touched("25.000001", unit(cost_quad=1), 5, 10, 6), TOO_HIGH),
    "a tangent from outside its cell": (
        touched("0.001", unit(emis_exp_amp=1, emis_exp_rate=-1), 10, 0, 20, LEAST_EMISSION),
        TOO_HIGH,
    ),
    "tangents without the squares of B": (
        with_losses("5.1", [[0, 0], [0, "-0.01"]], 1, 16, TOUCHING, positive=NO_FACTOR),
        TOO_HIGH,
    ),
    "a variable without a tangent": (claim("5", LINEAR, 5, tree(["tangents", {}, []])), "one value for each"),
    "no leaf": (claim("6", LINEAR, 5, tree()), "do not cover"),
    "no leaf above a split": (claim("6", LINEAR, 5, tree(["split", 0, 0, 4], leaf(2))), "do not cover"),
    "the weaker of two leaves": (claim("6", LINEAR, 5, tree(["split", 0, 0, 6], leaf(1), leaf(0))), TOO_HIGH),
    "the output of a split lost": (
        claim("1", LINEAR, 0, tree(["split", 0, 0, 0], leaf(), leaf(-1000))),
        TOO_HIGH,
    ),
    "a bound above the cutoff": (claim("6", LINEAR, 5, tree(["narrow", {"balance": 1}], leaf(), cutoff=4)), TOO_HIGH),
    "a leaf of zero as infeasible": (no_solution(LINEAR, 10, [leaf(1)]), STILL_FEASIBLE),
    "a positive cost as infeasible": (no_solution([unit(cost_const=1)], 5, [leaf()]), STILL_FEASIBLE),
    "a positive emission as infeasible": (
        no_solution([unit(emis_const=1)], 5, [leaf()], {"emission_weight": "1"}),
        STILL_FEASIBLE,
    ),
    "a Lagrangian of zero narrowed away": (
        no_solution(LINEAR, 5, [["narrow", {"balance": 0}], leaf()]),
        STILL_FEASIBLE,
    ),
    "a unit on its emis_max as infeasible": (
        no_solution([unit(emis_const=1, emis_max=1)], 5, [leaf()]),
        STILL_FEASIBLE,
    ),
    "a negative price on the cost cap": (claim("6", LINEAR, 5, tree(leaf(cost=-1)), {"max_cost": "9"}), "negative"),
    "a negative price on the emission cap": (
        claim("6", LINEAR, 5, tree(leaf(emission=-1)), {"max_emission": "9"}),
        "negative",
    ),
    "a negative price on a line": (behind_a_line("1", -2, cost=1), "negative"),
    "a price on a cap that is not there": (claim("6", LINEAR, 5, tree(leaf(2, cost=1))), TOO_HIGH),
    "a line's factor rounded up": (behind_a_line("-2", 2, second_reactance="0." + "9" * 30), TOO_HIGH),
    "a line's rating rounded down": (behind_a_line("-2", 2, rating="1." + "0" * 29 + "1"), TOO_HIGH),
    "p_min rounded up to a float": (
        claim("0.100000000000000001", [unit("0.1", 1, cost_lin=1)], "0.1", tree(leaf())),
        TOO_HIGH,
    ),
    "p_max rounded down to a float": (
        claim("-0.299999999999999999", [unit(0, "0.3", cost_lin=-1)], "0.3", tree(leaf())),
        TOO_HIGH,
    ),
    "a bound within a ball's radius": (claim("-0.0" + "9" * 60, [unit(cost_const="-0.1")], 5, tree(leaf())), TOO_HIGH),
    "a loss too small to write out": (
        claim("0", [unit(1, 1, emis_exp_amp=-1, emis_exp_rate=-(10**6))], 1, tree(leaf()), {"emission_weight": "1"}),
        TOO_HIGH,
    ),
    "the foot of a square": (claim("-24.999", [unit(cost_lin=-10, cost_quad=1)], 5, tree(leaf())), TOO_HIGH),
    "a cell over two arches": (
        claim("0.1", [unit(valve_amp=1, valve_freq=1) | {"zones": [[-1, 1], [5, 11]]}], "3.14159", tree(leaf())),
        TOO_HIGH,
    ),
    "a cell that ends past its arch": astride_a_valve_point("3.1415925", -653590),
    "a cell that starts before its arch": astride_a_valve_point("3.1415928", 646410),
    # The first unit gives 5 in each of these.
    "the cross terms of B as gains": (
        with_losses("5.1", [[0, "-0.01"], ["-0.01", 0]], 1, 16, leaf(1, tangent=[0]), positive=NO_FACTOR),
        TOO_HIGH,
    ),
    "a factor larger than B": (
        with_losses("5.1", [[0, 0], [0, "1e-9"]], 1, 15, leaf(1, tangent=[1]), positive=[[0, 0.1]]),
        TOO_HIGH,
    ),
    "a tangent above the losses": (
        with_losses("5.1", [[0, 0], [0, "0.01"]], 1, 14, leaf(1, tangent=[2]), positive=[[0, 0.1]]),
        TOO_HIGH,
    ),
    "losses bounded from the wrong side": (
        with_losses(
            "-4.9", [[0, 0], [0, "0.01"]], -1, 14, leaf(-1, tangent=[0]), positive=NO_FACTOR, negative=NO_FACTOR
        ),
        TOO_HIGH,
    ),
    "a knapsack that forgets the losses": (
        claim("6", LINEAR, 10, tree(knapsack(9, 0.001), cutoff=20), losses={"b": [["0"]], "b00": "-5"}),
        TOO_HIGH,
    ),
    "a knapsack turned upside down": (
        claim("11", [on_or_off(cost_lin=1), on_or_off(cost_lin=2)], 10, tree(knapsack(9, -0.001))),
        "positive scales",
    ),
    "a knapsack whose imbalance is all rounding": (
        claim("0.5", [unit("0.75", "0.75")] * 40, 30, tree(knapsack(1, 1))),
        TOO_HIGH,
    ),
    "a knapsack's chord above a square": (
        claim("-24", [unit(cost_lin=-10, cost_quad=1)], 5, tree(knapsack(99, 0.001), cutoff=9)),
        TOO_HIGH,
    ),
    "a count that skips a number": (by_count("11", 10, 0, NONE_RUNS, counted(leaf(), 10)), TOO_HIGH),
    "a negative price on a count": (by_count("1", 0, 1, counted(leaf(), -10), counted(leaf(), 10)), "negative"),
    "a count with a limit between two numbers": (by_count("11", 10, 0.5, NONE_RUNS, NONE_RUNS), "a count's limit"),
    "a count over a cell that holds its mark": (
        claim("6", LINEAR, 5, tree(PAST_FOUR, ["cut", 0, 0, [4]], NONE_RUNS, counted(leaf(), 1000))),
        TOO_HIGH,
    ),
    "the output on a mark lost": (
        claim("4.1", LINEAR, 4, tree(PAST_FOUR, NONE_RUNS, counted(leaf(-100), 1000))),
        TOO_HIGH,
    ),
    "one side of a count narrowed by the other": (
        claim("6", LINEAR, 5, tree(PAST_FOUR, counted(["narrow", {}], 1e10), NONE_RUNS, counted(leaf(), 1000))),
        TOO_HIGH,
    ),
    "a count from another branch": (
        claim("6", LINEAR, 5, tree(["split", 0, 0, 1], PAST_FOUR, leaf(9), leaf(9), counted(leaf(), 1000))),
        "a priced count",
    ),
    "twins but for cost_lin": dearer_twin("3", cost_lin=1),
    "twins but for cost_quad": dearer_twin("3", cost_quad=1),
    "twins but for valve_amp": dearer_twin("3", valve_amp=100),
    "twins but for valve_freq": dearer_twin("3", valve_freq="0.15"),
    "twins but for emis_lin": dearer_twin("3", emis_lin=1),
    "twins but for emis_quad": dearer_twin("3", emis_quad=1),
    "twins but for emis_exp_amp": dearer_twin("3.3", emis_exp_amp=2),
    "twins but for emis_exp_rate": dearer_twin("3", emis_exp_rate="0.3"),
    "twins but for one fuel's fixed cost": (certificate("tree", *twin_fuels((0, 1), (0, 2)), "2"), "not identical"),
    "twins but for emis_max": barred_twin(on_or_off(emis_lin=1), on_or_off(emis_lin=1, emis_max=5)),
    "twins but for emis_const": barred_twin(
        on_or_off(emis_lin=1, emis_max=10), on_or_off(emis_const=5, emis_lin=1, emis_max=10)
    ),
    "twins but for a ramp": barred_twin(on_or_off(), on_or_off() | {"p_prev": "0", "ramp_up": "1"}),
    "twins but for their bus": barred_twin(
        on_or_off(),
        on_or_off(),
        leaf(lines=[[0, 1]]),
        network=two_buses([{"reactance": "1", "rating": "5"}], load=10) | {"generators": [{"bus": 2}, {"bus": 1}]},
        power_flow="dc",
    ),
    "twins but for B0": lossy_twin(b0=(0, "0.2", 0)),
    "twins but for B's diagonal": lossy_twin(b=((0, 0, 0), (0, "0.02", 0), (0, 0, 0))),
    "twins but for a row of B": lossy_twin(b=((0, 0, 0), (0, 0, "0.02"), (0, 0, 0))),
    "twins but for a column of B": lossy_twin(b=((0, 0, 0), (0, 0, 0), (0, "0.02", 0))),
    "two orders at odds": (
        no_solution(
            [on_or_off()] * 3,
            10,
            [["split", 1, 0, 5], ["split", 2, 0, 5], leaf(1), leaf(), leaf(-1)],
            proof={"orders": [[0, 1, 2], [2, 0]]},
        ),
        "ordered twice",
    ),
    "a tree on an AC network, whose shunt supplies half": (
        claim(
            "6",
            LINEAR,
            10,
            tree(leaf(1)),
            network=ONE_BUS | {"buses": [{"number": 1, "p_load": 10, "shunt_g": -5}]},
            power_flow="ac",
        ),
        "a tree proves nothing",
    ),
}

TRUE = {
    "the minimum itself": claim("5", LINEAR, 5, tree(leaf(1))),
    "any bound where there is no solution": claim("1e99", LINEAR, 11, tree(leaf(1), cutoff=None)),
    "a tangent at the minimum": touched("25", unit(cost_quad=1), 5, 10, 5),
    "a tangent at a value beyond the limits": touched("100", unit(cost_quad=1), 10, 21, 50),
    "tangents on an empty region": claim("5", LINEAR, 5, tree(["split", 0, 0, 10], leaf(1), ["tangents", {}, [0]])),
    "barely no solution": no_solution(LINEAR, "10.000001", [leaf(1)]),
    "the cutoff, with everything narrowed away": claim(
        "4", LINEAR, 5, tree(["narrow", {"balance": 1}], leaf(), cutoff=4)
    ),
    "a knapsack on an empty region": claim("5", LINEAR, 5, tree(["split", 0, 0, 10], leaf(1), knapsack(1, 1))),
    "a price on a cap that is not there": claim("5", LINEAR, 5, tree(leaf(1, cost=3, emission=3))),
    "one of two units must run": by_count("10", 10, 0, NONE_RUNS, counted(leaf(), 10)),
    "a line that is exactly full": behind_a_line("-2", 2),
    "a gain too small to write out": claim(
        "-1e-100", [unit(1, 1, emis_exp_amp=1, emis_exp_rate=-(10**6))], 1, tree(leaf()), {"emission_weight": "1"}
    ),
    "twins but for a cost that is always paid": certificate("tree", *twin_fuels((0, 1), (7, 8)), "8"),
}
