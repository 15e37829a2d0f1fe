from decimal import Decimal

import pytest

from sdpdispatch import InputError, make_case
from sdpdispatch.io.tables import claims, lists
from sdpdispatch.io.tables.claims import Claim

NAMES = ["North", "South", "East"]
OUTPUTS = ["210.50", "189.5", "0.00"]


def case_of(names):
    return make_case(demand=1, unit=names, p_max=[500] * len(names), cost_lin=1)


def read_claims(path, names):
    return claims.read_claims(path, case_of(names), print)


def read_front(path):
    return claims.read_front(path, case_of(NAMES), print)


def read_dispatch(source, names):
    return lists.read_dispatch_claim(source, case_of(names), print).dispatch


def read_demands(source):
    return lists.read_demands(source, case_of(NAMES), print)


def typed(numbers):
    return [str(number) for number in numbers]


@pytest.mark.parametrize(
    "text", ["210.50,189.5,0.00", "[210.50, 189.5, 0.00]", "210,50; 189,5; 0,00", "210.50 189.5 0.00"]
)
def test_a_typed_dispatch_keeps_its_digits(text):
    assert typed(read_dispatch(text, NAMES)) == OUTPUTS


@pytest.mark.parametrize(
    "text",
    [
        "210.50,189.5,0.00",
        "210.50\n189.5\n0.00\n",
        "# best run\n210.50 189.5 0.00\n",
        "output\n210,50\n189,5\n0,00\n",
        "P1,P2,P3\n210.50,189.5,0.00\n",
        "P3;P1;P2;Cost\n0,00;210,50;189,5;3700\n",
        "East,North,South\n0.00,210.50,189.5\n",
        "unit,Output (MW),cost\nEast,0.00,180\nNorth,210.50,1\nSouth,189.5,2\nTotal,400,183\n",
        "East,0.00\nNorth,210.50\nSouth,189.5\n",
        "1,210.50\n2,189.5\n3,0.00\n",
        "Unit\tPSO\nP1\t210.50\nP2\t189.5\nP3\t0.00\nTotal power\t400\nFuel cost ($/h)\t3700\n",
        "Unit 1  210.50\nUnit 2  189.5\nUnit 3  0.00\n",
    ],
)
def test_a_dispatch_in_a_file(write, text):
    assert typed(read_dispatch(write(text), NAMES)) == OUTPUTS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2", "2 outputs"),
        ("1,x,3", "value 2"),
        ("1,,3", "missing"),
        ("1,nan,3", "finite"),
        ("no.csv", "no such file"),
    ],
)
def test_a_bad_dispatch(text, cause):
    with pytest.raises(InputError, match=cause):
        read_dispatch(text, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "name,cost,emission,P1,P2,P3\nPSO,3706.10,0.20,210.50,189.5,0.00\nGA,3710,,,,\n",
        'Method;Fuel cost ($/h);Emission (ton/h);dispatch\nPSO;3706,10;0,20;"210,50;189,5;0,00"\nGA;3710;-;\n',
        "Table 3\n\tPSO\tGA\nPG1\t210.50\t-\nPG2\t189.5\t-\nPG3\t0.00\t-\nCost\t3706.10\t3710\nEmission\t0.20\tNA\n",
    ],
)
def test_claims(write, text):
    first, second = read_claims(write(text), NAMES)
    assert (first.name, str(first.cost), str(first.emission)) == ("PSO", "3706.10", "0.20")
    assert typed(first.dispatch) == OUTPUTS
    assert second == Claim("GA", Decimal(3710))


def test_outputs_under_numbers_that_name_the_units(write):
    (claim,) = read_claims(write("name,demand,2,1,cost\nA,30,20,10,5\n"), ["1", "2"])
    assert (claim.dispatch, claim.demand) == ((10, 20), 30)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,cost,P1,P2\nA,1,2,3\n", "outputs for 2 units"),
        ("name,cost,P1,P2,P3\nA,1,2,,3\n", "line 2, column P2"),
        ("name,cost (x10^5)\nA,1.2\n", "scaled"),
        ("name,cost,best cost\nA,1,2\n", "both give the cost"),
        ('name,cost\nA,"121,412"\n', "thousands separator"),
        ("600.1,0.22\n638.2,0.19\n", "header"),
    ],
)
def test_bad_claims(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_claims(write(text), NAMES)


def test_a_front_needs_both_figures(write):
    points = read_front(write("emission,status,cost,P1\n0.22,optimal,600.1,1\n0.19,optimal,638.2,2\n"))
    assert [(float(point.cost), float(point.emission)) for point in points] == [(600.1, 0.22), (638.2, 0.19)]
    with pytest.raises(InputError, match="point 1 has no emission"):
        read_front(write("cost\n600.1\n"))


@pytest.mark.parametrize(
    "text",
    [
        "1200.5\n1300\n",
        "1200.5,1300",
        "demand\n1200,5\n1300\n",
        "hour,Load (MW),price\n1,1200.5,3\n2,1300,4\nTotal,2500.5,\n",
        "time;MW\n2026-01-01 00:00;1.200,5\n2026-01-01 01:00;1.300\n",
        "Hour\t1\t2\nDemand\t1200.5\t1300\n",
    ],
)
def test_demands(write, text):
    assert typed(read_demands(write(text))) == ["1200.5", "1300"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1200,5\n1300,5\n", "which column"),
        ("1200\nlots\n1300\n", "line 2"),
        ("NaN\n1200\n", "line 1"),
        ("demand\n", "no rows"),
    ],
)
def test_bad_demands(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_demands(write(text))


@pytest.mark.parametrize("names", [NAMES, ["G3", "G1", "G2"], ["D", "L", "G"], ["A (gas)", "A (oil)", "[b]=1"]])
def test_outputs_are_found_under_the_headings_that_a_front_writes(tmp_path, names):
    path = tmp_path / "front.csv"
    path.write_text(
        f"point,emission,cost,loss,{','.join(f'P_{name}' for name in names)}\n0,5,7,0,{','.join(OUTPUTS)}\n"
    )
    (claim,) = read_claims(path, names)
    assert (typed(claim.dispatch), claim.loss, claim.demand) == (OUTPUTS, 0, None)
    assert typed(read_dispatch(path, names)) == OUTPUTS
    assert [(point.emission, point.cost) for point in read_front(path)] == [(5, 7)]
