"""The commands on a day whose optimum is known.

Cheap (10 $/MWh, up to 100 MW) and Dear (50 $/MWh) meet 60 MW for two hours and then 140 MW for one. The store takes
in 10 MW for two hours and gives 20 MW back, so Cheap makes 70 and 100 MW, and Dear 20: 1400 + 2000 $.
"""

import base64
import csv
import json
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pytest

import sdpdispatch as sd
from sdpdispatch.schedules.plot import schedule_figure

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
UNITS = """unit,p_min (MW),p_max (MW),cost_lin ($/MWh),emis_lin (kg/MWh),ramp_up
Cheap,0,100,10,2,40
Dear,0,100,50,1,
"""
PERIODS = "time,demand,hours\n06:00,60,2\n08:00,140,1\n"
STORAGE = """name,charge_max,discharge_max,energy_max,energy_start,charge_efficiency,discharge_efficiency
Store,30,30,20,0,1,1
"""
MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def day(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (("units", UNITS), ("periods", PERIODS), ("storage", STORAGE)):
        write(text, f"{name}.csv")
    return ["units.csv", "--periods", "periods.csv", "--storage", "storage.csv"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = set()
        self.addresses = []
        self.text = ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_json_and_certificate(cli, day, write):
    report = cli("schedule", *day, "--json", "--certificate", "proof.json").json
    assert (report["status"], report["cost"]) == ("optimal", pytest.approx(3400))
    assert report["dispatch"] == [pytest.approx([70, 0], abs=1e-4), pytest.approx([100, 20], abs=1e-4)]
    assert report["storage"] == [pytest.approx([-10]), pytest.approx([20])]
    assert report["prices"] == pytest.approx([10, 50], rel=1e-4)
    assert cli("verify", "proof.json", "--case", *day).code == 0
    assert cli("verify", "proof.json", "--case", *day[:3]).code == 1
    write(PERIODS.replace("60,2", "61,2"), "periods.csv")
    assert "period 1 (06:00) differ" in cli("verify", "proof.json", "--case", *day).out


def test_the_table_adds_up_and_passes_its_audit(cli, day):
    run = cli("schedule", *day, "--table", "out.csv")
    assert "08:00" in run.out
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["period"] for row in rows] == ["06:00", "08:00"]
    assert [float(row["cost ($)"]) for row in rows] == pytest.approx([1400, 2000])
    assert [float(row["Store level (MWh)"]) for row in rows] == pytest.approx([20, 0], abs=1e-4)
    cli("schedule", *day, "--table", "out.xlsx")
    units = list(openpyxl.load_workbook("out.xlsx")["Units over the horizon"].values)
    assert units[1] == ("Cheap", pytest.approx(240), pytest.approx(2400), pytest.approx(480))
    for table in ("out.csv", "out.xlsx"):
        assert cli("audit", *day, "--dispatch", table, "--cost", "3400.00", "--json").json["findings"] == []


def test_text_stays_text(cli, day, write):
    write(UNITS.replace("Cheap", "=1+1").replace("Dear", MARKUP), "units.csv")
    write(PERIODS.replace("06:00", "=A1").replace("08:00", "{{7*7}}$\\x$"), "periods.csv")
    assert cli("schedule", *day, "--table", "out.xlsx", "--report", "out.html", "--plot", "out.png").code == 0
    cells = [cell for sheet in openpyxl.load_workbook("out.xlsx") for row in sheet.iter_rows() for cell in row]
    assert {"=A1", "=1+1"} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s", "n"}
    page = Page("out.html")
    assert "script" not in page.tags
    assert MARKUP in page.text and "{{7*7}}" in page.text


@pytest.mark.parametrize(
    ("command", "flags", "words"),
    [
        ("schedule", [], ["3,400.000 $", "260 MWh", "08:00", "has a total cost of at least 3,", "verify p.json"]),
        ("front", ["--points", 3], ["Best compromise", "one of the points is worse by at most", "08:00"]),
        ("solve", [], ["600.0000 $/h", "Every dispatch", "Cheap"]),
    ],
)
def test_reports(cli, day, command, flags, words):
    case = ["units.csv", "--demand", 60] if command == "solve" else day
    assert cli(command, *case, *flags, "--report", "r.html", "--table", "t.xlsx", "--certificate", "p.json").code == 0
    page = Page("r.html")
    assert [each for each in words if each not in page.text] == []
    assert page.addresses
    for address in page.addresses:
        assert b"<svg" in base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"), validate=True)
    assert openpyxl.load_workbook("t.xlsx").active.max_row >= 3


@pytest.mark.slow
def test_a_report_claims_no_more_than_was_proved(cli, day, write):
    assert cli("solve", "ieee30", "--method", "ipm", "--report", "r.html").code == 0
    assert "This run has no certificate" in Page("r.html").text
    write(PERIODS.replace("140", "900"), "periods.csv")
    assert cli("schedule", *day, "--report", "r.html", "--plot", "p.png", "--table", "t.xlsx").code == 1
    assert "No schedule meets all the constraints" in Page("r.html").text
    assert not Path("p.png").exists()


def test_the_plot_stacks_the_outputs(day):
    schedule = sd.schedule(sd.load("units.csv", periods="periods.csv", storage="storage.csv"))
    stack, levels, prices = schedule_figure(schedule).axes
    steps = {patch.get_label(): patch.get_data() for patch in stack.patches}
    assert steps["Store"].values == pytest.approx([70, 140], abs=1e-4)
    assert (list(steps["demand"].values), list(steps["demand"].edges)) == ([60, 140], [0, 2, 3])
    assert levels.lines[0].get_ydata() == pytest.approx([0, 20, 0], abs=1e-4)
    assert [label.get_text() for label in prices.get_xticklabels()] == ["06:00", "08:00"]


def test_a_front_is_proved_and_resumes(cli, day):
    flags = ["--points", 3, "--json", "--journal", "j", "--certificate", "front.json", "--csv", "front.csv"]
    first = cli("front", *day, *flags).json
    assert first["payoff"]["least_cost"] == pytest.approx({"cost": 3400, "emission": 500}, rel=1e-5)
    assert first["payoff"]["least_emission"] == pytest.approx({"cost": 12200, "emission": 280}, rel=1e-5)
    assert cli("verify", "front.json", "--case", *day).code == 0
    assert "P_Store 08:00" in Path("front.csv").read_text()
    again = cli("front", *day, *flags)
    assert "results were taken from j" in again.err
    assert [point["dispatch"] for point in again.json["points"]] == [point["dispatch"] for point in first["points"]]


def test_show_gives_the_day_back(cli, day):
    shown = cli("show", *day, "--json", "--table", "case.xlsx").json
    case = sd.load("units.csv", periods="periods.csv", storage="storage.csv")
    assert sd.make_case(shown["units"], periods=shown["periods"], storage=shown["storage"]) == case
    assert sd.load("case.xlsx") == case
    assert "08:00" in cli("show", *day).out


def test_a_day_on_a_network(cli, day):
    flags = ["--network", "dc", "--periods", "200,300", "--table", "t.xlsx", "--report", "r.html", "--json"]
    report = cli("schedule", EXAMPLES / "valley6.m", *flags).json
    prices = list(openpyxl.load_workbook("t.xlsx")["Prices by bus"].values)
    assert list(prices[2][1:]) == pytest.approx(report["bus_prices"][1])
    assert "Flows" in Page("r.html").text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("periods", "hour,demand\n1,60\n3,70\n2,80\n", "periods.csv, line 4: the periods are out of order"),
        ("periods", "demand,max:Sun\n60,5\n", "periods.csv: the column max:Sun names no unit"),
        ("periods", "demand,hours\n60,1\n60,-2\n", "periods.csv, line 3: hours (-2) must be above zero"),
        ("storage", STORAGE.replace("1,1", "1,1.1"), "storage.csv, line 2 (Store): discharge_efficiency (1.1) must"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(cli, day, write, name, text, message):
    write(text, f"{name}.csv")
    run = cli("schedule", *day, "--json")
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_no_output_replaces_an_input(cli, day, write):
    book = write((EXAMPLES / "island.xlsx").read_bytes(), "island.xlsx")
    page = write(PERIODS, "periods.html")
    for arguments in (
        [*day, "--table", "periods.csv"],
        [*day, "--certificate", "storage.csv"],
        [book, "--table", book],
        ["units.csv", "--periods", page, "--report", page],
        [*day, "--table", "r.html", "--report", "r.html"],
    ):
        run = cli("schedule", *arguments)
        assert (run.code, "would overwrite" in run.err) == (2, True)
    assert (Path("periods.csv").read_text(), page.read_text()) == (PERIODS, PERIODS)


def test_other_commands_point_to_schedule(cli, day, write):
    for command in ("solve", "compare", "explore"):
        assert "use schedule" in cli(command, "dynamic-5").err
    assert "--periods" in cli("schedule", "ieee30").err
    for demands, is_broken in (("10\n90\n", True), ("10\n20\n", False)):
        notes = json.dumps(cli("solve", "units.csv", "--demand-file", write(demands), "--json").json["notes"])
        assert ("sdpdispatch schedule" in notes) == is_broken
