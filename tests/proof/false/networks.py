"""AC networks of two buses, with a unit at each, on a base of 1 MVA."""

from decimal import Context

from tests.proof.documents import FAR_BELOW, NOTHING, ONE, certificate, changed, dispatch, square, two_buses, unit

TOO_HIGH = "less than the claim"
LOSSLESS = {"reactance": "1"}


def claim(lines, identity=NOTHING, bound=FAR_BELOW, point=None, cost=1, load=0):
    units = [unit(-9, 9, cost_lin=cost, emis_lin=1), unit(-9, 9)]
    problem = dispatch(units, load, network=two_buses(lines, load), power_flow="ac")
    proof = {"approximants": [None, None], "raised": [], "squared": [], "identity": identity}
    return certificate("sos", problem, proof, bound, point)


# With voltages of 1 and 0.8 - 0.6j, the line carries 0.6 and takes 0.2 MVAr at each end. Its angle is 36.8699 degrees.
CLOSE = {"dispatch": ["0.6", "0.4"], "curves": [0, 0], "voltages": [["1", "0"], ["0.8", "-0.6"]]}
EXACT = CLOSE | {"free": [0, 1], "radius": "1e-12"}
SPARSE = EXACT | {"free": [0, 1, 4], "sparse": True}  # with more free variables than equations
FIRST_BUS, SECOND_BUS = "problem.network.buses.0", "problem.network.buses.1"
LINE, GENERATOR, CURVE = "problem.network.branches.0", "problem.network.generators.0", "problem.units.0.curves.0"


def flow(point, changes):
    ranges = {f"{bus}.{key}": end for bus in (FIRST_BUS, SECOND_BUS) for key, end in (("v_min", 0.5), ("v_max", 2))}
    return changed(changed(claim([LOSSLESS], point=point, load=1), ranges), changes)


# With both voltages real, only reactive power flows, and more of it at the end with the higher voltage.
def lopsided(first, second, rating):
    voltages = {"point.voltages": [[first, "0"], [second, "0"]], "point.dispatch": ["0", "1"]}
    return voltages | {f"{LINE}.rating": rating}


BROKEN = {
    "v_max": ({f"{SECOND_BUS}.v_max": "0.99999"}, "voltage limits of bus 2"),
    "v_min": ({f"{FIRST_BUS}.v_min": "1.00001"}, "voltage limits of bus 1"),
    "q_max": ({f"{GENERATOR}.q_max": "0.19999"}, "reactive power balance of bus 1"),
    "q_min": ({f"{GENERATOR}.q_min": "0.20001"}, "reactive power balance of bus 1"),
    "a rating": ({f"{LINE}.rating": "0.63244"}, "the rating of"),
    "a rating at the first end only": (lopsided("1.5", "1", "0.6"), "the rating of"),
    "a rating at the second end only": (lopsided("1", "1.5", "0.6"), "the rating of"),
    "angle_max": ({f"{LINE}.angle_max": "36.869"}, "angle limits"),
    "angle_min": ({f"{LINE}.angle_min": "36.871"}, "angle limits"),
    "p_max": ({f"{CURVE}.p_max": "0.59999"}, "outside its allowed ranges"),
    "the cost cap": ({"problem.goal.max_cost": "0.599999"}, "cost cap"),
    "the emission cap": ({"problem.goal.max_emission": "0.599999"}, "emission cap"),
}
BARELY_BROKEN = {
    "v_max": ({f"{SECOND_BUS}.v_max": "0.9999999"}, "voltage limits of bus 2"),
    "v_min": ({f"{FIRST_BUS}.v_min": "1.0000001"}, "voltage limits of bus 1"),
    "a rating": ({f"{LINE}.rating": "0.632455"}, "the rating of"),
    "angle_max": ({f"{LINE}.angle_max": "36.86989"}, "angle limits"),
    "angle_min": ({f"{LINE}.angle_min": "36.8699"}, "angle limits"),
    "the cost cap": ({"problem.goal.max_cost": "0.5999999"}, "cost cap"),
    "a negative emission cap": ({"problem.goal.max_emission": "-0.6000001", f"{CURVE}.emis_lin": "-1"}, "emission cap"),
}


def identity(equalities, inequalities=(), weight="1"):
    squares = [square([ONE], [1], weight, inequalities=[index]) for index in inequalities]
    return {"squares": squares, "equalities": [[index, [[ONE, value]]] for index, value in equalities.items()]}


def half_turn(limit, bound):
    """On a resistor P = 1 - cos(angle). The sum of the two half planes says that the cosine is not negative."""
    line = {"resistance": "1", "angle_min": f"-{limit}", "angle_max": limit}
    return claim([line], identity({0: "1", 1: "-1"}, [0, 1], "1/2"), bound, cost=-1)


def narrow_angle(bound):
    """P = sin(angle) reaches 1.7e-32, but the sine of the limit is rounded to 0, and its cosine to 1 - 2^-100."""
    line = LOSSLESS | {"angle_min": "-10", "angle_max": "1e-30"}
    return claim([line], identity({0: "1"}, [1], f"{2**100}/{2**100 - 1}"), bound, cost=-1)


def slight_shift(bound):
    """The two lines would cancel if the shift's sine and cosine were their roundings. In truth P reaches -7e-31."""
    shifted = LOSSLESS | {"shift": "1e-30", "tap": str(Context(prec=60).divide(2**100 - 1, 2**100))}
    return claim([shifted, {"reactance": "-1"}], identity({0: "-1"}), bound)


def rated(vector, bound):
    """The line's rating holds P to 0.5."""
    proof = identity({0: "1"}) | {"norms": [[0, vector]]}
    return claim([LOSSLESS | {"rating": "0.5"}], proof, bound, cost=-1)


def rippled(bound, arches=True):
    """From 1 to 2 MW the first unit costs sin(P - 1), which is at least 0. Its parabola needs no approximant."""
    curve = {"p_min": "1", "p_max": "2", "valve_amp": "1", "valve_freq": "1"}
    return changed(claim([LOSSLESS], bound=bound), {CURVE: curve, "proof.arches": arches})


# At equal voltages, a shift of 30 degrees takes 1 - cos(30) = 0.1339745962155613532362768292470638165285973730948 MVAr.
SHIFTED = {f"{LINE}.shift": "30", "point.voltages.1": ["1", "0"], "point.dispatch": ["-0.5", "1.5"]}
OUT_OF_SERVICE = {f"{GENERATOR}.in_service": False, f"{CURVE}.p_min": "0", f"{CURVE}.p_max": "0"}
NO_FLOW = {"point.voltages.1": ["0.8", "0"], "point.dispatch": ["0", "1"]}

FALSE = {
    **{f"an exact solution beyond {name}": (flow(EXACT, edit), words) for name, (edit, words) in BROKEN.items()},
    **{f"a close point beyond {name}": (flow(CLOSE, edit), words) for name, (edit, words) in BROKEN.items()},
    **{
        f"an exact solution barely beyond {name}": (flow(EXACT, edit), words)
        for name, (edit, words) in BARELY_BROKEN.items()
    },
    "a close point short of the balance": (
        flow(CLOSE, {"point.dispatch.1": "0.3999985"}),
        "real power balance of bus 2",
    ),
    "a close point over the balance": (flow(CLOSE, {"point.dispatch.1": "0.4000015"}), "real power balance of bus 2"),
    "no solution within the radius": (flow(EXACT, {"point.dispatch.1": "0.399999999998"}), "no proved root"),
    "no solution within the radius of a sparse point": (
        flow(SPARSE, {"point.dispatch.1": "0.39999999999"}),
        "no proved root",
    ),
    "a point that is sparse and says it is not": (flow(SPARSE, {"point.sparse": False}), "sparse must be true"),
    "a solution far from the point": (flow(EXACT, {"point.dispatch.1": "0", "point.radius": "0.5"}), "not tiny"),
    "a radius just too wide": (flow(EXACT, {"point.radius": "1.01e-8"}), "not tiny"),
    "equations without free variables": (
        flow(EXACT, {"point.dispatch.1": "0", "point.free": []}),
        "one variable for each",
    ),
    "the solution above p_max": (
        flow(EXACT, {"point.dispatch.0": "0.5999999999995", f"{CURVE}.p_max": "0.5999999999995"}),
        "outside its allowed ranges",
    ),
    "the solution below p_min": (
        flow(EXACT, {"point.dispatch.0": "0.6000000000005", f"{CURVE}.p_min": "0.6000000000005"}),
        "outside its allowed ranges",
    ),
    "a load off its power factor": (flow(CLOSE, {f"{GENERATOR}.full_load": ["-3", "1"]}), "reactive power balance"),
    "q_min met by the rounding of a shift": (
        flow(EXACT, SHIFTED | {f"{GENERATOR}.q_min": "0.133974596215561353236276829247063817"}),
        "reactive power balance",
    ),
    "reactive power from a unit that is out of service": (
        flow(CLOSE, OUT_OF_SERVICE | NO_FLOW | {f"{GENERATOR}.q_min": "0", "problem.network.reference": 1}),
        "out of service",
    ),
    "half planes for more than a half turn": (half_turn("90.0005", "-1.000001"), "a constraint"),
    "a half plane without its rounding": (narrow_angle("0"), TOO_HIGH),
    "a shift without its rounding": (slight_shift("-1e-40"), TOO_HIGH),
    "an arch above its ripple": (rippled("0.001"), TOO_HIGH),
    "arches that are said not to be used": (rippled("-1", arches=False), "arches must be true"),
    "a multiplier outside its cone": (rated(["1/2", "-1", "0"], "-0.25"), "outside its cone"),
    "a multiplier in the opposite cone": (rated(["-1", "-1", "0"], "0.5"), "outside its cone"),
}

TRUE = {
    "an exact solution": flow(EXACT, {}),
    "a sparse point": flow(SPARSE, {}),
    "an arch below its ripple": rippled("-0.1"),
    "an exact solution on its voltage limits": flow(EXACT, {f"{FIRST_BUS}.v_min": "1", f"{SECOND_BUS}.v_max": "1"}),
    "an exact solution on a rating": flow(EXACT, lopsided("1.5", "1", "0.75")),
    "an exact solution with the widest radius": flow(EXACT, {"point.radius": "1e-8"}),
    "an exact solution behind a shift": flow(EXACT, SHIFTED | {f"{GENERATOR}.q_min": "0.13397459621556135323627"}),
    "an angle with one limit": flow(EXACT, {f"{LINE}.angle_max": "36.87"}),
    "an angle with the other limit": flow(EXACT, {f"{LINE}.angle_min": "36.869"}),
    "a load on its power factor": flow(CLOSE, {f"{GENERATOR}.full_load": ["-3", "-1"]}),
    **{f"a close point barely beyond {name}": flow(CLOSE, edit) for name, (edit, _) in BARELY_BROKEN.items()},
    "half planes for a half turn": half_turn("90", "-1.000001"),
    "a half plane with its rounding": narrow_angle("-1e-29"),
    "a shift with its rounding": slight_shift("-1e-29"),
    "a close point at its tolerance": flow(CLOSE, {"point.dispatch.1": "0.400001"}),
    "a close point at its tolerance, short": flow(CLOSE, {"point.dispatch.1": "0.399999"}),
    "a multiplier of zero": rated(["0", "0", "0"], "-9"),
    "a multiplier on its cone": rated(["1", "-1", "0"], "-0.5"),
    "a unit without any output": changed(claim([LOSSLESS], bound="Infinity"), {"problem.units.0.zones": [[-10, 10]]}),
}
