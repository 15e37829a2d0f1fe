"""A short file cannot keep the checker busy. The limits are counts, so these tests need no clock."""

import random
from pathlib import Path

import pytest

import sdpdispatch as sd
from tests.proof.documents import (
    NOTHING,
    ONE,
    X,
    certificate,
    curve,
    dispatch,
    leaf,
    polynomial,
    square,
    tree,
    two_buses,
    unit,
    verify,
)

SAMPLES = Path(__file__).with_name("format-1")
SMALL_SHARE = 0.02  # of the usual limit, to keep the tests quick


def names(count):
    return [f"x{k}" for k in range(count)]


def long_fraction(seed, digits):
    rng = random.Random(seed)
    return "/".join(str(rng.randrange(10 ** (digits - 1), 10**digits)) for _ in range(2))


def on_box(objective, count, proof=NOTHING, low=-1):
    relations = (f"{low} <= {name} <= 1" for name in names(count))
    return certificate("sos", polynomial(objective, *relations, variables=names(count)), proof)


def near_pole():
    problem = dispatch([unit(-1, 1, emis_exp_amp=1, emis_exp_rate=99.9)], 0, {"cost_weight": 0, "emission_weight": 1})
    approximant = {"numerator": ["1"], "denominator": ["0.5000000000000000000000000000001", *"0" * 39, "0.5"]}
    return certificate("sos", problem, {"approximants": [approximant], "identity": NOTHING})


def long_coordinates():
    proof = NOTHING | {"coordinates": [[0, long_fraction(1, 250), long_fraction(2, 250)]]}
    return certificate("sos", polynomial("x^100"), proof)


def wide_square(width=3800):
    rng = random.Random(0)
    monomials = [[[v, rng.randint(1, 9)] for v in sorted(rng.sample(range(60), 3))] for _ in range(width)]
    return on_box("0", 60, {"squares": [square(monomials, [1] * width)]})


def knapsacks(count=100):
    """Subset sums that never merge."""
    rng = random.Random(0)
    sizes = [rng.randrange(10**9, 2 * 10**9) for _ in range(21)]
    units = [unit(0, 1), *(unit(0, size) | {"zones": [[0, size]]} for size in sizes)]
    closing = ["knapsack", {"balance": 0}, 1, 1]
    steps = [step for k in range(1, count) for step in (["split", 0, 0, k / count], closing)]
    return certificate("tree", dispatch(units, 15 * 10**9), tree(*steps, closing))


def many_leaves(count=3000):
    steps = [step for k in range(count) for step in (["split", 0, 0, k], leaf())]
    cuts = ["cut", 1, 0, list(range(5 * count))]
    return certificate("tree", dispatch([unit(0, 10**6)] * 2, 5), tree(cuts, *steps, leaf()))


def many_solves(count=1000):
    solve = {"goal": {}, "kind": "tree", "lower_bound": "0", "proof": tree(leaf())}
    proof = {"front_gap": "1", "points": [], "corners": [], "solves": [solve] * count}
    return certificate("front", dispatch([unit()] * count, 5), proof)


def many_pieces():
    pieces = {"name": "G", "curves": [curve(k, k + 1, cost_lin=k) for k in range(200)]}
    return certificate("sos", dispatch([pieces] * 10, 5), {"approximants": [None] * 10, "identity": NOTHING})


def zones_on_curves():
    zoned = {"name": "G", "curves": [curve(0, 10**6)] * 100, "zones": [[2 * k, 2 * k + 1] for k in range(8000)]}
    return certificate("tree", dispatch([zoned], 5), tree(leaf()))


def repeated_lemmas(count=2000):
    return on_box("x0", count, NOTHING | {"steps": [{"step": "lemma", "polynomial": [], "proof": NOTHING}] * count})


def repeated_constraint(count=2000):
    problem = polynomial("0", "(x + y + z + 1)^20 >= 0", variables="xyz")
    return certificate("sos", problem, {"squares": [square([ONE], [1], inequalities=[0])] * count})


def repeated_limits(count=1500):
    step = {"step": "limit", "variable": 0, "side": 1, "value": "1", "inequality": 0}
    problem = polynomial("0", "(x + y + 1)^30 <= 1", "0 <= y <= 1", variables="xy")
    return certificate("sos", problem, NOTHING | {"steps": [step] * count})


def growing_sum(count=300):
    squares = [square([X], [1], long_fraction(k, 100), inequalities=[0]) for k in range(count)]
    problem = polynomial("0", "(x + y + z + 1)^12 >= 0", variables="xyz")
    return certificate("sos", problem, {"squares": squares})


def ratios_at_a_long_point():
    problem = polynomial("+".join(f"1/(x^100 + {k})" for k in range(1, 200)))
    return certificate("sos", problem, NOTHING, point={"values": [long_fraction(0, 3800)]})


def large_newton_step(count=2500):
    problem = polynomial("0", *(f"{name} == 0" for name in names(count)), variables=names(count))
    return certificate(
        "sos", problem, NOTHING, point={"values": ["0"] * count, "free": [[v, "1"] for v in range(count)]}
    )


def meshed_network(size=700):
    rng = random.Random(0)
    pairs = [(k, (k + 1) % size) for k in range(size)] + [rng.sample(range(size), 2) for _ in range(3 * size)]
    network = {
        "base_mva": 100,
        "reference": 0,
        "buses": [{"number": k, "p_load": 1} for k in range(size)],
        "branches": [{"from_bus": a, "to_bus": b, "reactance": 1} for a, b in pairs],
        "generators": [{"bus": 0}],
    }
    return certificate("tree", dispatch([unit(0, size)], size, network=network, power_flow="dc"), tree(leaf()))


def chebyshev_expansion():
    return on_box("*".join(f"{name}^2" for name in names(24)), 24)


def scaled_expansion():
    return on_box("*".join(f"{name}^2" for name in names(15)), 15, low=0)


COSTLY = [
    near_pole,
    long_coordinates,
    wide_square,
    knapsacks,
    many_leaves,
    many_solves,
    many_pieces,
    zones_on_curves,
    repeated_lemmas,
    repeated_constraint,
    repeated_limits,
    growing_sum,
    ratios_at_a_long_point,
    large_newton_step,
    meshed_network,
    chebyshev_expansion,
    scaled_expansion,
]


@pytest.mark.parametrize("make", COSTLY, ids=lambda make: make.__name__)
def test_costly_work_is_counted(make):
    verdict = verify(make(), work_limit=SMALL_SHARE)
    assert (verdict.valid, verdict.over_limit) == (False, True), verdict.reason


@pytest.mark.slow
@pytest.mark.parametrize("name", ["approximant", "coordinates", "gram", "knapsack", "ratios"])
def test_the_reference_files_end_within_the_usual_limit(shared, name):
    verdict = sd.verify(shared / "inputs" / "certificates" / f"slow-{name}.json")
    assert not verdict.valid
    assert verdict.over_limit == (name != "ratios")


def test_memory_is_limited_where_work_is_not_the_obstacle():
    assert "memory" in verify(wide_square(1200)).reason


def test_the_parts_that_wait_for_their_proofs_count_as_memory(count=400):
    network = two_buses([{"reactance": "1"}] * count, load=0)
    problem = dispatch([unit()] * 2, 0, network=network, power_flow="ac")
    steps = [["split", [kind, branch], "1"] for kind in ("ratio", "angle") for branch in range(count)]
    padded = problem | {"name": "n" * 300_000}  # which buys far more work than memory
    assert "memory" in verify(certificate("sos", padded, {"steps": steps}), work_limit=SMALL_SHARE).reason


def test_a_longer_file_may_take_more_work_but_white_space_buys_none(tmp_path):
    document = many_leaves(60)
    assert verify(document, work_limit=0.01).over_limit
    assert verify(document | {"problem": document["problem"] | {"name": "n" * 100_000}}, work_limit=0.01).valid
    sd.Certificate(document).save(path := tmp_path / "padded.json")
    path.write_text(path.read_text() + " " * 100_000)
    assert sd.verify(path, work_limit=0.01).over_limit


def test_the_flag_raises_the_limit(cli):
    refused = cli("verify", SAMPLES / "tree/split.json", "--work-limit", "0.001", "--json")
    assert (refused.code, refused.json["over_limit"]) == (1, True)
    assert "--work-limit" in refused.json["reason"]
    assert cli("verify", SAMPLES / "tree/split.json", "--work-limit", "inf").code == 0


@pytest.mark.parametrize("limit", ["0", "-1", "nan"])
def test_the_limit_must_be_positive(cli, limit):
    run = cli("verify", SAMPLES / "tree/split.json", "--work-limit", limit)
    assert (run.code, "--work-limit must be a positive number" in run.err) == (2, True)


def with_approximant(rate, solves):
    """A front of many solves with one approximant, whose enclosure is most of the work."""
    approximant = {"numerator": ["1"], "denominator": ["0.51", *"0" * 9, "0.5"]}
    proof = {"approximants": [approximant], "identity": NOTHING}
    solve = {"goal": {"emission_weight": 1}, "kind": "sos", "lower_bound": "-1e99", "proof": proof}
    front = {"front_gap": "1", "points": [], "corners": [], "solves": [solve] * solves}
    return certificate("front", dispatch([unit(-1, 1, emis_exp_amp=1, emis_exp_rate=rate)], 0), front)


def test_what_an_earlier_check_worked_out_is_paid_for_again_but_only_once():
    assert "needs a point" in verify(with_approximant(3, 1)).reason
    assert verify(with_approximant(3, 1), work_limit=0.001).over_limit
    assert "needs a point" in verify(with_approximant(3, 20), work_limit=0.01).reason
