"""Sums of squares by cases. The leaves have no terms, so each bounds the cost on its own region."""

from tests.proof.documents import NOTHING, certificate, curve, dispatch, two_buses, unit

TOO_HIGH = "less than the claim"
LEAF = ["leaf", {"approximants": [None], "identity": NOTHING}]
RISING = unit(cost_lin=1)
FALLING = unit(cost_lin=-1)


def claim(bound, generator, demand, *steps):
    return certificate("sos", dispatch([generator], demand), {"steps": steps}, bound)


def with_a_free_point(at):
    """It costs 9 everywhere, but nothing at that one output."""
    return {"name": "G", "curves": [curve(0, 10, cost_const=9), curve(at, at)]}


def on_a_network(bound, variable, value):
    problem = dispatch([RISING, unit()], 0, network=two_buses([{"reactance": "1"}], load=0), power_flow="ac")
    leaf = ["leaf", {"approximants": [None, None], "identity": NOTHING}]
    return certificate("sos", problem, {"steps": [["split", variable, value], leaf, leaf]}, bound)


HALVES = (["split", 0, "5"], LEAF, LEAF)

FALSE = {
    "the lower side left out": (claim("0.001", RISING, 0, *HALVES), TOO_HIGH),
    "the upper side left out": (claim("-9.999", FALLING, 10, *HALVES), TOO_HIGH),
    "a piece that is just the split's value": (claim("0.001", with_a_free_point(5), 5, *HALVES), TOO_HIGH),
    "an empty side for the whole": (claim("Infinity", RISING, 5, ["split", 0, "-1"], LEAF, LEAF), "infeasible"),
    "a side without a leaf": (claim("-5", FALLING, 10, *HALVES[:2]), "do not cover"),
    "no leaf at all": (claim("Infinity", RISING, 5), "do not cover"),
    "a leaf too many": (claim("0", RISING, 0, LEAF, LEAF), "follow the last leaf"),
    "a variable counted from the end": (claim("0", RISING, 0, ["split", -1, "5"], LEAF, LEAF), "a step's variable"),
    "an unknown step": (claim("0", RISING, 0, ["narrow", LEAF[1]]), "a tightening or a leaf"),
    "a split voltage": (on_a_network("0", 2, "0"), "only a chosen variable"),
    "a split beyond what the bus can draw": (on_a_network("0.001", 0, "9"), TOO_HIGH),
}

TRUE = {
    "the lower side": claim("0", RISING, 0, *HALVES),
    "the upper side": claim("-10", FALLING, 10, *HALVES),
    "a piece that is just the split's value": claim("0", with_a_free_point(5), 5, *HALVES),
    "a split beyond what the bus can draw": on_a_network("0", 0, "9"),
}
