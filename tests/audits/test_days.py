import random
from decimal import Decimal
from itertools import pairwise

import pytest

import sdpdispatch as sd
from sdpdispatch import InputError, Period, Store
from sdpdispatch.audits.days import DayInspection
from sdpdispatch.exact.arithmetic import checking
from sdpdispatch.io.tables.day.schedules import read_schedule_claim
from sdpdispatch.model import Problem

UNITS = [
    {"unit": "A", "p_min": 10, "p_max": 100, "cost_lin": 10, "emis_lin": 1, "ramp": 20, "p_prev": 50},
    {"unit": "B", "p_min": 0, "p_max": 60, "cost_lin": 30, "emis_lin": 1},
]
PERIODS = [Period(80, label="early"), Period(100, reserve=30, label="noon"), Period(90, 2, max_outputs={"A": 80})]
PLAIN = sd.make_case(UNITS, periods=PERIODS)
STORING = sd.make_case(UNITS, periods=PERIODS, storage=[Store("S", 20, 20, 25, 10, "0.8", "0.5")])
BEST = [["70.0", "10.0"], ["90.0", "10.0"], ["80.0", "10.0"]]  # 1000 + 1200 + 2 * 1100


def violations(case, rows, **goal):
    with checking():
        outputs = [Decimal(f"{output:.3f}") for row in rows for output in row]
        return {each.subject: each.amount for each in DayInspection(Problem.of(case, **goal), outputs).violations()}


@pytest.mark.parametrize(
    ("rows", "subject", "amount"),
    [
        ([[70, 10, 0], [90, 15, 0], [80, 10, 0]], "balance in period 2 (noon)", 5),
        ([[75, 5, 0], [90, 10, 0], [80, 10, 0]], "ramp of unit A in period 1 (early)", 5),
        ([[60, 20, 0], [83, 17, 0], [80, 10, 0]], "ramp_up of unit A from period 1 (early) to period 2 (noon)", 3),
        ([[70, 10, 0], [90, 10, 0], [84, 6, 0]], "max of unit A in period 3", 4),
        ([[45, 35, 0], [60, 40, 0], [80, 10, 0]], "reserve in period 2 (noon)", 5),
        ([[70, 30, -20], [90, 10, 0], [80, 10, 0]], "level of store S after period 1 (early)", 1),
        ([[70, 10, 0], [90, 10, 0], [80, 9, 1]], "level of store S after period 3", 4),
    ],
)
def test_each_constraint_is_named_with_its_period(rows, subject, amount):
    assert violations(STORING, rows) == {subject: pytest.approx(amount, abs=0.02)}


def test_a_cap_is_on_the_horizon():
    rows = [[70, 10], [90, 10], [80, 10]]
    assert violations(PLAIN, rows, max_emission=360) == {}
    assert violations(PLAIN, rows, max_emission=350) == {"emission cap": pytest.approx(10)}


def is_feasible(rows):
    """The rules of STORING, written out."""
    first = [50, *(row[0] for row in rows)]
    levels = [10]
    for (_, _, net), hours in zip(rows, (1, 1, 2), strict=True):
        levels.append(levels[-1] - hours * net * (2 if net > 0 else Decimal("0.8")))
    return (
        all(10 <= a <= 100 and 0 <= b <= 60 for a, b, _ in rows)
        and all(abs(b - a) <= 20 * hours for (a, b), hours in zip(pairwise(first), (1, 1, 2), strict=True))
        and first[3] <= 80
        and min(100, first[1] + 20) + 60 - sum(rows[1][:2]) >= 30
        and all(0 <= level <= 25 for level in levels)
        and levels[-1] >= 10
    )


def test_random_schedules_against_the_rules_written_out():
    draw = random.Random(1)
    feasible = 0
    for _ in range(150):
        rows = []
        for period in PERIODS:
            output = draw.randrange(50, 86, 5)
            net = draw.choice([-10, -5, 0, 0, 0, 5])
            rows.append([output, period.demand - output - net, net])
        assert (violations(STORING, rows) == {}) == is_feasible(rows), rows
        feasible += is_feasible(rows)
    assert 10 < feasible < 140


def test_rounding_is_no_fault():
    rows = [["70", "10"], ["91", "10"], ["80", "10"]]  # p_prev allows 70 at most, from which 90.5 is too far
    assert sd.audit(PLAIN, dispatch=rows, cost="4400").findings == ["infeasible"]
    rows[0] = ["69", "11"]
    rows[1] = ["90", "10"]
    assert "infeasible" not in sd.audit(PLAIN, dispatch=rows, cost="4420").findings


@pytest.mark.parametrize(
    ("claim", "findings"),
    [
        ({"cost": "4400.0"}, []),
        ({"cost": "4399"}, ["impossible"]),
        ({"cost": "4401"}, ["suboptimal"]),
        ({"dispatch": BEST, "cost": "4400"}, []),
        ({"dispatch": BEST, "cost": "4500"}, ["miscalculated"]),
        ({"dispatch": [*BEST[:2], ["75.0", "15.0"]], "cost": "4600"}, ["suboptimal"]),
    ],
)
def test_findings(claim, findings):
    assert sd.audit(PLAIN, **claim).findings == findings


def test_a_schedule_has_the_days_shape():
    with pytest.raises(InputError, match="a list of 2 outputs for each of the 3 periods"):
        sd.audit(PLAIN, dispatch=BEST[:2])
    with pytest.raises(InputError, match="storage needs a list of 1 outputs"):
        sd.audit(STORING, dispatch=BEST)


@pytest.mark.parametrize(
    "text",
    [
        "Hour,P1,P2,Cost\n1,70.0,10,1000\n2,90,10,1200\n3,80,10,2200\nTotal,,,4400\n",
        "Table 4. Best schedule (MW)\nt  B  A\n1  10  70.0\n2  10  90\n3  10  80\n",
        "Hour,1,2\n1,70.0,10\n2,90,10\n3,80,10\n",
        "Unit,H1,H2,H3\nP1,70.0,90,80\nP2,10,10,10\n",
        "1 70.0 10\n2 90 10\n3 80 10\n",
        "70.0,10\n90,10\n80,10\n",
    ],
)
def test_schedules_as_papers_print_them(write, text):
    assert " ".join(map(str, read_schedule_claim(write(text), PLAIN, print).dispatch)) == "70.0 10 90 10 80 10"


@pytest.mark.parametrize(
    ("case", "text", "message"),
    [
        (PLAIN, "hour,A,B\n1,70,10\n2,90,10\n", "there are 2 periods, but the case has 3"),
        (PLAIN, "hour,A,B\n1,70,10\n3,90,10\n2,80,10\n", "line 4: the periods are out of order"),
        (STORING, "hour,A,B\n1,70,10\n2,90,10\n3,80,10\n", "one column must be called S"),
    ],
)
def test_bad_schedules(write, case, text, message):
    with pytest.raises(InputError, match=message):
        read_schedule_claim(write(text), case, print)
