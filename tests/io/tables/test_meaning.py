"""Offers, status, missing minima, merged cells, and units of measure and summary rows in every kind of table."""

import re
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from sdpdispatch import InputError, Losses, load, make_case, solve
from sdpdispatch.io.tables.cells.grid import read_grid
from sdpdispatch.io.tables.cells.layout import find_layout
from sdpdispatch.io.tables.claims import read_claims, read_front
from sdpdispatch.io.tables.headings import Field, Kind, Quantity
from sdpdispatch.io.tables.lists import read_demands, read_dispatch_claim
from sdpdispatch.io.tables.reading import Reading, assign_by_heading

NETWORK = Path(__file__).parents[3] / "examples" / "valley6.m"
IN_MW = make_case(
    demand=1, unit=["A", "B"], p_max=400, cost_lin=1, power_unit="MW", cost_unit="$/h", emission_unit="t/h"
)


def short(value):
    return repr(value)[:50]


@pytest.mark.parametrize("price", ["Price", "Offer price ($/MWh)", "Bid", "$/MWh", "Incremental cost", "cost_per_mwh"])
@pytest.mark.parametrize(("demand", "cost"), [(10, 200), (100, 2000), (150, 3500), (300, 7500)])
def test_each_price_is_paid_on_its_own_block(write, price, demand, cost):
    path = write(f"Unit,From,To,{price}\nA,10,100,20\n,100,200,30\n,200,300,25\n")
    assert solve(load(path, demand=demand)).cost == pytest.approx(cost)


@pytest.mark.parametrize("later", ["", "0", "50"])
def test_a_no_load_cost_is_paid_once(write, later):
    path = write(f"Unit,Min,Max,No-load cost,Price\nA,0,100,50,20\nA,100,200,{later},30\n")
    assert solve(load(path, demand=150)).cost == pytest.approx(3550)


@pytest.mark.parametrize("term", ["cost_lin", "Linear cost", "b ($/MWh)"])
def test_a_term_of_a_curve_keeps_its_meaning(write, term):
    path = write(f"unit,p_min,p_max,{term}\nA,0,100,20\nA,100,200,30\n")
    case = load(path, demand=150)
    assert solve(case).cost == pytest.approx(4500)
    assert "cost jumps from 2000 to 3000 at 100" in " ".join(case.notes)
    assert solve(load(path, demand=150, columns="unit,p_min,p_max,price")).cost == pytest.approx(3500)


def test_offers_that_are_shown_are_read_back(cli, write, tmp_path):
    path = write("Unit,From,To,Price\nA,0,100,20\nA,100,200,30\n")
    cli("show", path, "--demand", 1, "--table", tmp_path / "clean.csv")
    clean = load(tmp_path / "clean.csv", demand=1)
    assert (clean, clean.notes) == (load(path, demand=1), ())


@pytest.mark.parametrize(
    ("heading", "off", "on"),
    [
        ("Status", "Out of service", "In service"),
        ("status", "0", "1"),
        ("Unit status", "OFF", "ON"),
        ("State", "Retired", "Operating"),
        ("Available", "N", "Y"),
        ("Availability", "Unavailable", ""),
        ("in_service", "False", "True"),
        ("active", "False", "True"),
        ("On outage?", "yes", "no"),
        ("Mothballed", "x", ""),
        ("Condition", "out", "in"),
        ("Availability (%)", "0", "100"),
        ("Comment", "Out of service until May", ""),
        ("Remarks", "Forced outage", "new in 2019"),
    ],
)
def test_a_unit_out_of_service_does_not_run(write, heading, off, on):
    case = load(
        write(f"unit,p_min,p_max,cost_const,cost_lin,{heading}\nA,20,90,9,,{off}\nB,0,90,0,7,{on}\n"), demand=50
    )
    result = solve(case)
    assert (result.dispatch, result.cost) == ((0, 50), 350)
    assert "out of service stay in the dispatch, at 0: A" in " ".join(case.notes)


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Initial status", "0", "1"),
        ("Status", "-5", "8"),
        ("Availability", "0", "0.9"),
        ("Outage rate", "0", "1"),
        ("State", "TX", "IN"),
        ("Must run", "no", "yes"),
        ("Initial state", "offline", "online"),
    ],
)
def test_other_columns_stop_no_unit(write, heading, first, second):
    case = load(write(f"unit,p_min,p_max,cost_lin,{heading}\nA,0,90,5,{first}\nB,0,90,7,{second}\n"), demand=50)
    assert [unit.p_max for unit in case.units] == [90, 90]
    assert case.notes[0].endswith((f"columns left out: {heading}", f"{heading} count only with --commit"))


def test_a_status_on_a_network(write):
    case = load(NETWORK, network="dc")
    bus = case.network.generators[1].bus
    stopped = load(NETWORK, network="dc", units=write(f"bus,status\n{bus},outage\n"))
    assert (stopped.units[1].p_max, stopped.network.generators[1].in_service) == (0, False)
    assert stopped.units[0] == case.units[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unit,p_max,price,Status\nA,9,1,Standby\n", "line 2, column Status: 'Standby' does not say"),
        ("unit,p_max,price,Online\nA,9,1,x\nB,9,1,\n", "line 3, column Online"),
        ("unit,min,max,price,Status\nA,0,9,1,on\nA,9,20,2,off\n", "the status differs"),
        ("unit,min,max,price\nA,0,100,1\nA,101,200,2\n", "ends at 100 and the next starts at 101"),
        ("unit,max,price\nA,100,1\nA,200,2\n", "each block of an offer"),
        ("unit,Capacity,MSG,price\nA,100,40,1\n", "MSG"),
        ("unit,Capacity,Min load (%),price\nA,100,40,1\n", "Min load"),
        ("unit,Capacity,Technical minimum,price\nA,100,40,1\n", "Technical minimum"),
        ("name,p_nom,p_max_pu,marginal_cost\nA,100,0.9,1\n", "p_max_pu is in per unit"),
        ("unit,p_max,Fuel cost ($/MWh),VOM ($/MWh)\nA,100,20,3\n", "VOM"),
        ("unit,p_max,a0,a1,a2,a3\nA,100,0,2,0.1,0.001\n", "ambiguous"),
        ("unit,p_max,heat_use,fuel_price,variable_cost\nA,100,9,2,3\n", "cannot be worked out"),
        ("unit,p_max,cost_lin,nox_const,so2_lin,emis_max\nA,100,9,2,3,4\n", "several pollutants"),
    ],
    ids=short,
)
def test_what_would_change_the_problem_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load(write(text), demand=1)


def test_a_missing_minimum_is_zero(write):
    case = load(write("unit,p_max,Min up time,Qmin,price\nA,100,8,5,1\n"), demand=1)
    assert case.units[0].p_min == 0
    assert "p_min is 0" in " ".join(case.notes)


@pytest.mark.parametrize(
    ("last", "count"), [("Peak,10,50,90", 3), ("Peak,20,300,9", 2), ("Minimum,10,200,5", 2), ("Std. dev.,7,70,3", 2)]
)
def test_a_unit_may_be_called_peak(write, last, count):
    case = load(write(f"unit,p_min,p_max,price\nBase,20,300,5\nMid,10,200,9\n{last}\n"), demand=1)
    assert len(case.units) == count


@pytest.mark.parametrize(
    "text",
    [
        "unit,p_max (MW),cost_const (k$/h),cost_lin ($/MWh)\nA,2,0.5,30\n",
        "unit,p_max (MW),cost_const ($/h),cost_lin ($/kWh)\nA,2,500,0.03\n",
        "Limits in MW\nunit,p_max,cost_const,cost_lin ($/kWh)\nA,2,500,0.03\n",
    ],
    ids=short,
)
def test_units_of_measure_in_a_units_table(write, text):
    assert solve(load(write(text), demand=1)).cost == pytest.approx(530)


@pytest.mark.parametrize(
    "text",
    [
        "Hour,Load [kW]\n1,300000\n2,500000\n",
        "Hour,Load\n,kW\n1,300000\n2,500000\n",
        "Hour,Load,Unit\n1,300000,kW\n2,500000,kW\n",
        "Hourly load in kW\nHour,Load\n1,300000\n2,500000\n",
        "Load\n(kW)\n300000\n500000\n",
        "kW\n300000\n500000\n",
        "LoadKW\n300000\n500000\n",
        "Netzlast (GW)\n0.3\n0.5\n",
        "Load (kW),300000,500000\n",
        "Load (p.u. on 100 MVA)\n3\n5\n",
        "Load (x10^-3 MW)\n300000\n500000\n",
        "Hour,Load (MW),Load (MVAr)\n1,300,9\n2,500,9\n",
        "Hour,MW,Price ($/MWh)\n1,300,9\n2,500,9\n",
        "Hour,Load\n1,300\n2,500\nMax,500\nMin,300\nLoad factor,0.8\n",
        "Hour,Last\n1,300\n2,500\nSpitze,500\n",
        "Hour,Load\n1,300\n2,500\n,800\n",
        "Date,Hour,Load\n2026-01-01,1,300\n2026-01-01,2,500\n,Peak,520\n",
        "Level,Load\nOff-peak,300\nPeak,500\n",
        "Time,Load\n23:00,300\nMidnight,500\n",
        "h1,h2,Total\n300,500,800\n",
        "1,300\n2,500\nPeak,500\n",
        "Load,Hour\n300,1\n500,2\n500,Peak\n400,Average\n",
    ],
    ids=short,
)
def test_demands(write, text):
    assert read_demands(write(text), IN_MW, print) == (300, 500)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Period\n1\n2\n", "which column"),
        ("Uhrzeit\n1\n2\n3\n", "which column"),
        ("Hour,Price\n1,30\n2,50\n", "which column"),
        ("Hour,Wind (MW)\n1,30\n2,50\n", "which column"),
        ("Hour,1,2,3\n", "which column"),
        ("Plant,Pmax,Built\nA,400,1987\nB,300,2004\n", "which column"),
        ("300,,500\n", "missing"),
        ("Hour,Load (%)\n1,30\n2,50\n", "scaled"),
        ("Hour,Load (p.u.)\n1,0.3\n2,0.5\n", "no base"),
        ("Hour,Load ($/MWh)\n1,30\n2,50\n", "no unit of measure of a demand"),
        ("Hour,Load,Unit\n1,30,kW\n2,50,MW\n", "several units of measure"),
    ],
    ids=short,
)
def test_what_is_no_list_of_demands(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_demands(write(text), IN_MW, print)


def test_a_case_without_a_unit_of_power(write):
    case = make_case(demand=1, p_max=[400, 400], cost_lin=1)
    notes = []
    assert read_demands(write("Load (kW)\n300\n"), case, notes.append) == (300,)
    assert "taken to be in kW too" in notes[0]
    with pytest.raises(InputError, match="seems to have another"):
        read_demands(write("Load (kW)\n300000\n"), case, print)


@pytest.mark.parametrize(
    "text",
    [
        "P1 (kW),P2 (kW)\n1200,800\n",
        "A (kW),1200\nB (kW),800\n",
        "Unit,P (kW),Cost\nA,1200,1\nB,800,2\n,2000,3\n",
        "Output (kW)\nUnit,Output\nB,800\nA,1200\nMax,1200\n",
        "Method,Output (kW),\n,A,B\nGA,1200,800\n",
        'Method,Dispatch (kW),Cost\nGA,"1200,800",7\n',
    ],
    ids=short,
)
def test_a_dispatch_is_converted_and_keeps_its_digits(write, text):
    read = read_claims if "Dispatch" in text else read_dispatch_claim
    found = read(write(text), IN_MW, print)
    assert list(map(str, (found[0] if read is read_claims else found).dispatch)) == ["1.200", "0.800"]


def test_claims_and_fronts_share_the_mechanism(write):
    path = write(
        "Run,Cost (k$/h),Emission (kg/h),CPU (s)\nr1,0.60,220,3\nr2,0.64,190,4\nMin,0.60,190,3\nSD,0.02,15,1\n"
    )
    for read in (read_claims, read_front):
        notes = []
        figures = [(str(claim.cost), str(claim.emission)) for claim in read(path, IN_MW, notes.append)]
        assert figures == [("6.0E+2", "0.220"), ("6.4E+2", "0.190")]
        assert len(re.findall("left out as|columns left out: CPU|multiplied", " ".join(notes))) == 5


@pytest.mark.parametrize("heading", ["Emission (lb/h)", "Emission (t/day)", "Cost (€/h)", "Cost ($/MWh)", "Cost ($M)"])
def test_a_claim_that_cannot_be_converted(write, heading):
    with pytest.raises(InputError, match=re.escape(heading)):
        read_claims(write(f"Method,{heading}\nGA,1\n"), IN_MW, print)


@pytest.mark.parametrize(
    "text",
    [
        "2e-5,0,measured\n0,3e-5,estimated in 2019\n0.01,0.02,linear part\n0.5,,constant part\n",
        "Unit,A,B,Remarks\nA,2e-5,0,new\nB,0,3e-5,\nB0,0.01,0.02,see Table 3\nB00,0.5,,MW\n",
        "2e-5 0 first row\n0 3e-5 second row\nB0 0.01 0.02 linear part\nB00 0.5\n",
        ",A,B,Total\nA,2e-5,0,2e-5\nB,0,3e-5,3e-5\nTotal,2e-5,3e-5,5e-5\nB0,0.01,0.02\nB00,0.5\n",
        "B (1/kW)\n2e-8,0\n0,3e-8\nB0,0.01,0.02\nB00 (kW),500\n",
        "B (x10^-5)\n2,0\n0,3\nB0 (x10^-2)\n1,2\nB00 (x10^-1)\n5\n",
        "B (x10^-5),2,0\n,0,3\nB0 (x10^-2),1,2\nB00 (x10^-1),5\n",
        "B = np.array([[2, 0], [0, 3]])\nB *= 1e-5\nB0 = np.array([1, 2]) / 100\nB00 = 0.5\n",
        "B = [2 0; 0 3]*1e-3;\nB = B*1e-2;\nB1 = [0.01 0.02];\nB2 = 0.005;\nB2 = B2*100;\n",
    ],
    ids=short,
)
def test_loss_tables(write, text):
    units = write("unit,p_max (MW),price\nA,100,1\nB,100,2\n", "units.csv")
    expected = Losses([["2e-5", 0], [0, "3e-5"]], ["0.01", "0.02"], "0.5")
    assert load(units, demand=1, losses=write(text)).losses == expected


@pytest.mark.parametrize("statement", ["B = B/baseMVA;", "B = 2.5*B;", "B = B + B;"])
def test_a_statement_that_is_not_understood_is_not_skipped(write, statement):
    with pytest.raises(InputError, match="factor"):
        make_case(demand=1, p_max=[1, 2], cost_lin=1, losses=write(f"B = [2e-5 0; 0 3e-5];\n{statement}\n"))


@pytest.mark.parametrize(
    "text",
    [
        "20 30 10\n200 150 100\n0.004 0.006 0.005\n6 5 7.5\n120 90 80\n",
        "G1,G2,G3\n20,30,10\n200,150,100\n0.004,0.006,0.005\n6,5,7.5\n120,90,80\n",
        "3 24\n20 200 0.004 6 120\n30 150 0.006 5 90\n10 100 0.005 7.5 80\n",
        "\ta\tb\tc\tPmin\tPmax\ng1\t0.004\t6\t120\t20\t200\ng2\t0.006\t5\t90\t30\t150\ng3\t0.005\t7\t80\t10\t100;\n",
        "3\n20 200 0.004 6 120\n30 150 0.006 5 90\n10 100 0.005 7.5 80\n\n250 260\n",
        "p_min p_max a b c\n1 20 200 0.004 6 120\n2 30 150 0.006 5 90\n3 10 100 0.005 7.5 80;\n",
    ],
    ids=short,
)
def test_the_line_that_is_offered_reads_the_table(write, text):
    with pytest.raises(InputError) as refusal:
        load(write(text), demand=1)
    case = load(write(text), demand=1, columns=re.search(r"--columns (\S+)", str(refusal.value))[1])
    assert [(unit.p_max, unit.curves[0].cost_const) for unit in case.units] == [(200, 120), (150, 90), (100, 80)]


@pytest.mark.parametrize(
    "text", ["20 200 6\n\n30 150\n\n10 100 7\n", "20 200 6\n30 150 5\n\n10 100\n", "20 200 6\n30 150 5\n10 100\n"]
)
def test_a_short_row_is_no_block_of_its_own(write, text):
    with pytest.raises(InputError):
        load(write(text), demand=1, columns="p_min,p_max,cost_lin")


def test_sheets_and_merged_cells_everywhere(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = openpyxl.Workbook()
    sheets = {
        "Units": [["Unit", "A", "B"], ["p_max", 400, None], ["price", 10, 30], ["ramp", 500, None]],
        "Old units": [["p_max", "price"], [1, 1]],
        "B": [[0, 0], [0, 0]],
        "Day 1": [["Hour", "Load"], [1, 300], [2], [3, 500]],
        "Day 2": [["Load"], [1]],
        "Run": [["Unit", "Output"], ["A", 300], ["B", 0]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Units"].merge_cells("B2:C2")
    book["Day 1"].merge_cells("B2:B3")
    book.save("book.xlsx")
    Path("case.toml").write_text('format = 1\ndemand = 300\nunits = "book.xlsx#Units"\nlosses = "book.xlsx#B"\n')
    assert cli("solve", "book.xlsx#Units", "--demand-file", "book.xlsx#Day 1", "--json").json["total_cost"] == 13000
    assert cli("audit", "case.toml", "--dispatch", "book.xlsx#Run", "--json").json["cost"] == 3000


def test_a_new_kind_of_table_is_its_fields(write):
    ties = Kind(
        [Field("from", Quantity.TEXT), Field("tie_limit", Quantity.POWER, "limit [tie]")], {"limit": "limit rating"}
    )
    grid = read_grid(write("From,Rating (kW),Owner\nNorth,1500,X\nTotal,1500,\n"), bool)
    layout = find_layout(grid, lambda label: ties.interpret(label).is_sure)
    found = assign_by_heading(layout, ties, layout.columns)
    reading = Reading(layout, list(found.values()))
    assert reading.converted([found["tie_limit"]], IN_MW) == [[Decimal("1.5")]]
    assert len(reading.notes()) == 3
