"""Ranges of voltages and their cuts, on a lossless line that carries the sine of its angle."""

from tests.proof.documents import NOTHING, certificate, changed, dispatch, unit
from tests.proof.false import networks
from tests.proof.false.networks import FIRST_BUS, LOSSLESS, TOO_HIGH, identity

ANGLE = ["angle", 0]
LOWER, UPPER = ([*ANGLE, end] for end in (0, 1))
RIGHT_ANGLES = LOSSLESS | {"angle_min": "-90", "angle_max": "90"}
FIRST_CUT = 2  # after the line's own two half planes


def proof(*cuts, identity=NOTHING):
    return {"approximants": [None, None], "cuts": cuts, "identity": identity}


def claim(bound, *steps, line=RIGHT_ANGLES, cost=-1):
    return changed(networks.claim([line], bound=bound, cost=cost), {"proof": {"steps": steps}})


NO_EXPORT = identity({0: "1"}, [FIRST_CUT])  # if that inequality says that the sine is at most zero
NO_IMPORT = identity({0: "-1"}, [FIRST_CUT])
PLAIN = ["leaf", proof()]
BELOW_ZERO = ["leaf", proof(UPPER, identity=NO_EXPORT)]


def with_cut(cut, line=RIGHT_ANGLES):
    return claim("-9", ["leaf", proof(cut)], line=line)


def tiny_angle(bound):
    """The line can carry 1.7e-32 at an angle of 1e-30 degrees, whose sine is rounded to 0."""
    leaf = ["leaf", proof(UPPER, identity=identity({0: "1"}, [FIRST_CUT], f"{2**100}/{2**100 - 1}"))]
    return claim(bound, leaf, line=RIGHT_ANGLES | {"angle_max": "1e-30"})


def without_a_network(*steps):
    return certificate("sos", dispatch([unit()], 0), {"steps": steps}, "0")


FALSE = {
    "what a tightening cuts off left out": (claim("-0.5", ["tighten", ANGLE, 1, "0", proof()], BELOW_ZERO), TOO_HIGH),
    "a tightening proved on the side that stays": (
        claim("-0.5", ["tighten", ANGLE, 1, "0", proof(identity=NO_EXPORT)], BELOW_ZERO),
        TOO_HIGH,
    ),
    "a tightening proved by its own result": (
        claim("-0.5", ["tighten", ANGLE, 1, "0", BELOW_ZERO[1]], BELOW_ZERO),
        TOO_HIGH,
    ),
    "a tightening that moves the other end": (
        claim("-0.5", ["tighten", ANGLE, 0, "0", proof(identity=NO_EXPORT)], BELOW_ZERO),
        TOO_HIGH,
    ),
    "a tightening without a leaf": (
        claim("-0.5", ["tighten", ANGLE, 0, "0", proof(identity=NO_EXPORT)]),
        "do not cover",
    ),
    "the cut of one side on both": (claim("-0.5", ["split", ANGLE, "0"], BELOW_ZERO, BELOW_ZERO), TOO_HIGH),
    "a half plane for what exceeds a half turn": (
        claim("-9", ["tighten", ANGLE, 1, "-0.001", proof()], PLAIN, line=LOSSLESS),
        "half turn",
    ),
    "a limit of angles beyond a half turn": (with_cut(UPPER, RIGHT_ANGLES | {"angle_min": "-90.001"}), "half turn"),
    "a product of angles beyond a half turn": (with_cut(["product", 0, 0], LOSSLESS | {"angle_max": "1"}), "half turn"),
    "a limit without its rounding": (tiny_angle("0"), TOO_HIGH),
    "a negative ratio": (claim("-9", ["split", ["ratio", 0], "-1"], PLAIN, PLAIN), "outside the quantity's range"),
    "the angle of a voltage that may vanish": (changed(with_cut(UPPER), {f"{FIRST_BUS}.v_min": "0"}), "may be zero"),
    "a current without a rating": (with_cut(["current", 0, 0]), "needs a rating"),
    "a third end": (with_cut([*ANGLE, 2]), "a cut's choice"),
    "a third end of a magnitude": (with_cut(["magnitude", 0, 2]), "a cut's choice"),
    "a third end of a ratio": (with_cut(["ratio", 0, 2]), "a cut's choice"),
    "a third end of a current": (with_cut(["current", 0, 2]), "a cut's choice"),
    "a fourth plane": (with_cut(["product", 0, 3]), "a cut's choice"),
    "a third end to tighten": (claim("-9", ["tighten", ANGLE, 2, "0", proof()], PLAIN), "an end"),
    "a split above the range": (claim("-9", ["split", ANGLE, "91"], PLAIN, PLAIN), "outside the quantity's range"),
    "an end counted backwards": (claim("-9", ["tighten", ANGLE, -1, "0", proof()], PLAIN), "an end"),
    "a branch counted from the end": (with_cut(["angle", -1, 0]), "a branch"),
    "an unknown cut": (with_cut(["flow", 0, 0]), "unknown kind"),
    "a split product": (claim("-9", ["split", ["product", 0], "0"], PLAIN, PLAIN), "a quantity must be"),
    "voltages without a network": (without_a_network(["split", ["magnitude", 0], "1"]), "only an AC network"),
}

TRUE = {
    "a tightening and its cut": claim(
        "-1e-29",
        ["tighten", ANGLE, 1, "0", proof(identity=NO_IMPORT)],
        ["leaf", proof(LOWER, identity=NO_IMPORT)],
        line=RIGHT_ANGLES | {"angle_min": "0"},
        cost=1,
    ),
    "a split at the end of the range": claim(
        "-1e-29", ["split", ANGLE, "0"], BELOW_ZERO, BELOW_ZERO, line=RIGHT_ANGLES | {"angle_max": "0"}
    ),
    "a half plane for a half turn": claim("-9", ["tighten", ANGLE, 1, "0", proof()], PLAIN, line=LOSSLESS),
    "the magnitude at the last bus": with_cut(["magnitude", 1, 0]),
    "a limit with its rounding": tiny_angle("-1e-29"),
}
