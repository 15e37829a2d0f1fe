"""Problems with functions and integers: the tree of boxes, its cuts and leaves, and the point."""

from tests.proof.documents import NOTHING, certificate, changed, polynomial, square

TOO_HIGH = "less than the claim"
BOX = "-1 <= x <= 1"


def claim(bound, objective, *relations, tree, variables="x", **whole):
    problem = polynomial(objective, *relations, variables=variables) | whole
    return certificate("spatial", problem, {"tree": tree}, bound)


def point(values, *relations, integers=(), **parts):
    """The objective is 0, which the identity without terms bounds."""
    problem = polynomial("0", *relations) | {"integers": list(integers)}
    proof = {"tree": [{"leaf": {"identity": NOTHING}}]}
    return certificate("spatial", problem, proof, "0", {"values": values, **parts})


def leaf(*steps):
    return {"steps": list(steps)}


def cuts(*each, **ends):
    return {"cuts": list(map(list, each)), **ends}


def maximum(bound):
    document = claim(None, "x", BOX, tree=[leaf(0)])
    document["problem"] = {"variables": ["x"], "maximize": "x", "subject_to": [BOX]}
    del document["lower_bound"]
    return document | {"upper_bound": bound}


def approximated(bound):
    """exp(x) - x on [-1, 1], with 1 + x for the exponential. The error is at least 0, less the enclosure's slack."""
    approximant = {"numerator": ["1", "1"], "denominator": ["1"]}
    identity = {"squares": [square([[]], [1], inequalities=[0])]}
    tree = [{"steps": [0], "leaf": {"approximants": [[1, approximant]], "identity": identity}}]
    return claim(bound, "exp(x) - x", BOX, tree=tree)


# Relation 0 is the objective's, unless the problem has a product or a call: then that is 0, and the objective's is 1.
HALVES = [{"split": [0, 0.5]}, leaf(0), leaf(0)]
UPPER_HALF_ONLY = [{"split": [0, 0.5]}, leaf(0)]
BILINEAR = ("x*y", "0 <= x <= 1", "0 <= y <= 1")
APPROXIMANT = "proof.tree.0.leaf.approximants.0.1"
PLAIN = claim("-2", "x", BOX, tree=[leaf(0)])
FIRST_FAILS = {"squares": [square([[]], [1], inequalities=[0])], "infeasible": True}  # an inequality, on all the box
CONTRADICTION = [{"steps": [1], "leaf": {"identity": FIRST_FAILS}}]

FALSE = {
    "a half without a proof": (claim("-0.5", "-x", BOX, tree=UPPER_HALF_ONLY), "without a proof"),
    "a leaf too many": (claim("0", "x", BOX, tree=[leaf(0), leaf(0)]), "more nodes"),
    "the better half's bound": (claim("-0.5", "-x", BOX, tree=HALVES), TOO_HIGH),
    "the upper half's bound": (claim("0.4", "x", BOX, tree=HALVES), TOO_HIGH),
    "a split without a place": (claim("-2", "x", BOX, tree=[{"split": None}, leaf(0), leaf(0)]), "split is missing"),
    "a constant objective taken for none": (claim("Infinity", "0", BOX, tree=[leaf(0)]), "infeasible"),
    "a cutoff that no box can hold": (claim("-2", "x", BOX, tree=[leaf(0, {"cutoff": 1e-200})]), "beyond the range"),
    "a real variable split like an integer": (claim("1", "x", "0.7 <= x <= 1", tree=HALVES), TOO_HIGH),
    "a cutoff that hides every point": (claim("Infinity", "x", BOX, tree=[leaf({"cutoff": -2.0}, 0)]), "infeasible"),
    "a real objective's cutoff rounded up": (
        claim("1", "x", "0.7 <= x <= 1", tree=[leaf({"cutoff": 0.5}, 0)]),
        TOO_HIGH,
    ),
    "half an integer taken for whole": (
        claim("1", "x/2", "1 <= x <= 2", tree=[leaf(0)], integers=["x"]),
        TOO_HIGH,
    ),
    "a leaf without a lower end": (claim("-1e100", "x", tree=[leaf(0)]), "no lower bound"),
    "a product's cut with the wrong sign": (
        claim("0", "-x*y", *BILINEAR[1:], variables="xy", tree=[leaf(cuts((0, -1.0, 0), (1, -1.0)))]),
        "wrong sign",
    ),
    "a product's cut at a missing end": (
        claim("0", "x*y", "x >= 0", variables="xy", tree=[leaf(cuts((0, 1.0, 0), (1, -1.0)))]),
        "an end that its column does not have",
    ),
    "a product's cut at a missing left end": (
        claim("0", "x*y", "y >= 0", variables="xy", tree=[leaf(cuts((0, 1.0, 0), (1, -1.0)))]),
        "an end that its column does not have",
    ),
    "a sum's cut with a slope": (claim("-2", "x", BOX, tree=[leaf(cuts((0, -1.0, 1.0)))]), "does not fit"),
    "a line that ignores its turning point": (
        claim("1.3", "exp(x) - x", BOX, tree=[leaf(cuts((0, 1.0, 1.0), (1, -1.0)))]),
        TOO_HIGH,
    ),
    "a line that ignores a kink": (
        claim("1", "abs(x)", BOX, tree=[leaf(cuts((0, 1.0, 0.0), (1, -1.0)))]),
        TOO_HIGH,
    ),
    "a line across a pole": (
        claim("-1", "1/x", BOX, tree=[leaf(cuts((0, 1.0, 0.0), (1, -1.0)))]),
        "does not bound its function",
    ),
    "a line that the function crosses far out": (
        claim("0", "sqrt(x) - x", "x >= 0", tree=[leaf(cuts((0, 1.0, 1.0), (1, -1.0)))]),
        "far out",
    ),
    "an end moved further than the cuts imply": (
        claim("0", "x", BOX, tree=[leaf(cuts((0, -1.0), lower=[[1, 0.0]]))]),
        TOO_HIGH,
    ),
    "an upper end moved further than the cuts imply": (
        claim("0", "-x", BOX, tree=[leaf(cuts((0, 1.0), upper=[[0, 0.0]]), 0)]),
        TOO_HIGH,
    ),
    "an approximant with a pole": (changed(approximated("0.99"), {f"{APPROXIMANT}.denominator": ["0", "1"]}), "pole"),
    "a contradiction that is none": (claim("Infinity", "x", BOX, "x^2 <= 0", tree=CONTRADICTION), "infeasible"),
    "an approximant taken for its function": (approximated("1.001"), TOO_HIGH),
    "an identity that proves nothing": (
        claim("0", "x", BOX, tree=[{"leaf": {"identity": NOTHING}}]),
        TOO_HIGH,
    ),
    "a maximum that is too low": (maximum("0.99"), "more than the claim"),
    "a maximum with a lower bound": (maximum("1") | {"lower_bound": "1"}, "unknown part"),
    "an identity about real numbers for integers": (
        certificate("sos", polynomial("0", "2*x == 1") | {"integers": ["x"]}, NOTHING, "0", {"values": ["1/2"]}),
        "whole numbers",
    ),
    "a fraction for an integer": (point(["1/2"], integers="x"), "not a whole number"),
    "an integer that moves": (point(["0"], "1e9*x == 1", integers="x", free=[[0, "1/1000"]]), "not a whole number"),
    "a point where a cancelled log is undefined": (point(["0"], "0*log(x) >= 0"), "undefined"),
    "a point on a pole": (point(["0"], "x/x >= 0"), "undefined"),
    "a point that nearly meets an equality": (point(["1"], "exp(x) == 2.718281828459045"), "must free one variable"),
    "a root outside its box": (point(["1"], "exp(x) == 3", free=[[0, "1/1000"]]), "no proved root"),
    "a root at a kink": (point(["1/100"], "abs(x) == -0.001", free=[[0, "1"]]), "no derivative"),
    "a tight limit beyond the other": (
        point(["0"], "1 <= exp(x) <= 0.5", free=[[0, "1/1000"]], tight=[[1, 0]]),
        "breaks a constraint",
    ),
    "a point that breaks an inequality": (point(["1"], "sin(x) >= 0.85"), "breaks a constraint"),
    "a point that states the value of a function": (point(["1", "1"], "sin(x) >= 0.85"), "a value for each variable"),
    "a tight limit that is not there": (point(["1"], "exp(x) >= 1", tight=[[1, 1]]), "does not have"),
    "a tight limit on a third side": (point(["0"], "exp(x) >= 1", tight=[[1, 2]]), "a side"),
    "a new column of an unknown kind": (changed(PLAIN, {"proof.columns": [{"max": [[0, "1"]]}]}), "product or a sum"),
    "a remark in the proof": (changed(PLAIN, {"proof.remark": ""}), "unknown part"),
    "a remark in a node": (changed(PLAIN, {"proof.tree.0.remark": ""}), "unknown part"),
    "a remark in a step": (changed(PLAIN, {"proof.tree.0.steps": [0, cuts(remark="")]}), "unknown part"),
    "a remark in a leaf": (changed(approximated("0.99"), {"proof.tree.0.leaf.remark": ""}), "unknown part"),
    "a remark in an approximant": (changed(approximated("0.99"), {f"{APPROXIMANT}.remark": ""}), "unknown part"),
    "a remark in the point": (point(["0"], remark=""), "unknown part"),
}

TRUE = {
    "both halves": claim("-1.00000001", "-x", BOX, tree=HALVES),
    "an integer's halves": claim("0.99999999", "x", "0.7 <= x <= 1", tree=HALVES, integers=["x"]),
    "a whole objective's cutoff": claim("1", "x", "0.7 <= x", tree=[leaf({"cutoff": 0.5}, 0)], integers=["x"]),
    "McCormick's inequality": claim("0", *BILINEAR, variables="xy", tree=[leaf(cuts((0, 1.0, 0), (1, -1.0)))]),
    "a tangent": claim("0.99999999", "exp(x) - x", tree=[leaf(cuts((0, 1.0, 1.0), (1, "-1")))]),
    "an approximant with its error": approximated("0.99"),
    "no integer between the limits": claim("Infinity", "x", "0.2 <= x <= 0.8", tree=[leaf()], integers=["x"]),
    "a contradiction": claim("Infinity", "x", BOX, "x^2 <= -1", tree=CONTRADICTION),
    "a point below an upper limit": point(["0"], "exp(x) <= 2"),
    "a maximum": maximum("1.00000001"),
    "a root through a function": point(["1"], "exp(x) == 2.718281828459045", free=[[0, "1/1000000"]]),
    "an exact value of a function": point(["4"], "sqrt(x) == 2", "log(x - 3) >= 0"),
}
