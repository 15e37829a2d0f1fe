"""The built-in cases, the case file, and the commands that list, export and show them."""

import csv
import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from sdpdispatch import Case, Curve, InputError, Losses, Unit, cases, load
from sdpdispatch.cases.catalogue import DAYS, heat_demands

INPUTS = Path(__file__).parents[1] / "io" / "inputs"
WITH_AREAS = ("areas-6", "areas-40")
WITH_HEAT = ("chp-4", "chp-5", "chp-7", "chp-24", "chp-48")


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


@pytest.mark.parametrize("copies", [1, 2, 4, 10])
def test_a_day_with_commitment_equals_copies_of_its_reference_tables(shared, copies):
    folder = shared / "cases" / "commit-10"
    case = load(f"commit-{10 * copies}")
    ten = load(folder / "units.csv", periods=folder / "periods.csv", commit=True)
    assert [unit.unnamed() for unit in case.units] == [unit.unnamed() for unit in ten.units] * copies
    assert [(p.demand, p.reserve) for p in case.periods] == [
        (copies * p.demand, copies * p.reserve) for p in ten.periods
    ]


@pytest.mark.parametrize("name", [name for name in DAYS if name.startswith("dynamic")])
def test_a_day_equals_its_reference_tables(shared, name):
    folder = shared / "cases" / name.removesuffix("-losses")
    case = load(name)
    losses = folder / "loss.csv" if name.endswith(("losses", "eed-10")) else None
    assert replace(case, periods=()) == load(folder / "units.csv", demand=case.demand, losses=losses)
    assert [str(period.demand) for period in case.periods] == [row[1] for row in rows(folder / "periods.csv")[1:]]


@pytest.mark.parametrize("name", [name for name in cases.NAMES if name not in (*DAYS, *WITH_AREAS, *WITH_HEAT)])
def test_a_built_in_equals_its_reference_tables(shared, name):
    folder = shared / "cases" / ("ieee30-6" if name.startswith("ieee30") else name)
    case, about = load(name), json.loads((folder / "about.json").read_text())
    header, *body = rows(folder / "units.csv")
    ours = [(unit, curve) for unit in case.units for curve in unit.curves]
    for (unit, curve), row in zip(ours, body, strict=True):
        record = dict(zip(header, row, strict=True))
        zones = [tuple(map(Decimal, zone.split("-"))) for zone in record.pop("zones", "").split(";") if zone]
        ramps = {key: record.pop(key) for key in ("ramp_up", "ramp_down", "p_prev") if key in record}
        assert replace(unit, curves=(curve,)) == Unit(record.pop("unit"), (Curve(**record),), zones, **ramps)
    if (folder / "loss.csv").exists() and name != "ieee30":
        table, size = rows(folder / "loss.csv"), len(case.units)
        assert case.losses == Losses(table[:size], *table[size : size + 1], *(row[0] for row in table[size + 1 :]))
    else:
        assert case.losses is None
    assert [float(demand) for demand in cases.demands(name)] == about["demand"]
    assert all(getattr(case, key) == (about.get(key) or "") for key in ("power_unit", "cost_unit", "emission_unit"))
    assert case.origin.startswith(about["origin"].partition(";")[0])
    assert bool(cases.variants(name)) >= (not about.get("variants", "None").startswith("None"))


@pytest.mark.parametrize("name", WITH_AREAS)
def test_areas_equal_their_reference_tables(shared, name):
    folder = shared / "cases" / name
    areas = [dict(zip(("area", "demand"), row, strict=True)) for row in rows(folder / "areas.csv")[1:]]
    for area, table in zip(areas, sorted(folder.glob("loss-area-*.csv")), strict=False):
        area["losses"] = table
    assert load(name) == load(folder / "units.csv", areas=areas, ties=folder / "ties.csv")


@pytest.mark.parametrize("name", WITH_HEAT[:-1])
def test_heat_and_power_equal_their_reference_tables(shared, name):
    folder = shared / "cases" / name
    about = json.loads((folder / "about.json").read_text())
    assert (list(cases.demands(name)), list(heat_demands(name))) == (about["demand"], about["heat_demand"])
    loads = {"demand": about["demand"][0], "heat_demand": about["heat_demand"][0]}
    assert load(name) == load(folder / "units.csv", losses=next(folder.glob("loss.csv"), None), **loads)


def test_chp_48_holds_chp_24_twice():
    large, copied = load("chp-48"), load("chp-24x2")
    assert Counter(map(Unit.unnamed, large.units)) == Counter(map(Unit.unnamed, copied.units))
    assert replace(large, units=copied.units) == copied


def test_the_caps_equal_their_reference_table(shared):
    _, *body = rows(shared / "cases" / "stanzani-40" / "caps.csv")
    assert list(zip(*cases.stanzani_caps(), strict=True)) == [tuple(map(Decimal, row[1:])) for row in body]


@pytest.mark.parametrize("name", cases.NAMES)
def test_a_built_in_survives_export_and_show(cli, tmp_path, name):
    case = load(name)
    assert case.notes == ()
    assert cli("cases", "--export", name, tmp_path / "new").code == 0
    assert load(tmp_path / "new" / f"{name}.toml") == case
    assert case.origin[:40] in cli("show", name, "--table", tmp_path / "units.csv").out
    assert load(tmp_path / "units.csv", demand=1, areas=case.areas or None).units == case.units


def test_export_keeps_an_edited_file(cli, tmp_path):
    (path, *_) = map(Path, cli("cases", "--export", "ieee30", tmp_path, "--json").json["files"])
    path.write_text("mine")
    assert (cli("cases", "--export", "ieee30", tmp_path).code, path.read_text()) == (2, "mine")
    assert "no built-in case" in cli("cases", "--export", "../ieee30", tmp_path).err


def test_the_list(cli):
    listed = cli("cases", "--json").json["cases"]
    assert [entry["name"] for entry in listed] == list(cases.NAMES)
    assert (listed[0]["units"], listed[0]["demand"]) == (6, 2.834)
    assert all(name in cli("cases").out for name in cases.NAMES[:2])


@pytest.mark.slow
def test_the_list_imports_no_numerics():
    program = (
        "import sys; from sdpdispatch.cli import main\n"
        "try: main(['cases'])\n"
        "finally: print(sorted({'numpy', 'scipy', 'cvxpy', 'sympy', 'openpyxl', 'matplotlib'} & set(sys.modules)))"
    )
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    assert output.splitlines()[-1] == b"[]"


def test_show_as_json(cli):
    shown = cli("show", INPUTS / "zone-pairs.csv", "--demand", 400, "--json").json
    assert (shown["demand"], shown["losses"]) == (400, None)
    assert [(unit["p_max"], unit["zones"]) for unit in shown["units"]] == [(250, [[200, 240]]), (200, []), (150, [])]


def test_format_1_is_read_for_good():
    case = load(INPUTS / "format-1.toml")
    assert case.units == load(INPUTS / "clean.csv", demand=1).units
    assert (case.demand, case.losses.b[0][0]) == (Decimal("400.10"), Decimal("0.00021"))
    assert (case.title, case.power_unit, case.cost_unit, case.emission_unit) == ("Three units", "MW", "€/h", "kg/h")


def test_format_1_with_everything_inside():
    units = (
        Unit("North", (Curve(50, 250, 420, "6.1", "0.0035"),), ((200, 240),)),
        Unit("South", (Curve(40, 200, 310, "6.4", "0.0052"),)),
    )
    losses = Losses([["0.0002", 0], [0, "0.0003"]], ["0.001", "-0.002"], "0.5")
    assert load(INPUTS / "format-1-inline.toml") == Case(units, 300, losses)


def test_flags_replace_a_case_files_entries(write):
    case = load(INPUTS / "format-1.toml", demand=300, losses=write("1e-4 0 0\n0 1e-4 0\n0 0 1e-4"))
    assert (case.demand, case.losses.b[0][0]) == (300, Decimal("1e-4"))


def test_a_case_file_for_a_network(shared, write):
    case = load(write(f"format = 1\nmatpower = '{shared}/networks/case9.m'\nnetwork = 'dc'\ndemand = 300", "c.toml"))
    assert case == load(shared / "networks" / "case9.m", network="dc", demand=300)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("demand = 1", "add the line: format = 1"),
        ("format = 2\nnovelty = 1", "the format is 2"),
        ("format = 1\ndemnd = 1", "no key 'demnd'; is demand meant"),
        ("format = 1\ndemand = 1", "units are missing"),
        ("format = 1\nunits = 3", "units must be"),
        ("format = 1\nunits = 'u.csv'\ndemand = nan", "demand must be a finite number"),
        ("format = 1\nunits = 'u.csv'\ndemand = true", "demand must be a number"),
        ("format = 1\nunits = 'u.csv'\ndemand = 1", "u.csv: no such file"),
        ("format = 1\ndemand = 2,5", r"line 2.*decimal point"),
        ("format = 1\nunits = “u.csv”", "curly"),
        ('format = 1\nunits = "data\\new.csv"', "write / for"),
        ("format = 1\n[[units]]\np_min = 1\np_max = 2\ncost_lin = 1\ndemand = 1", "move it above"),
        ("format = 1\nunits = [{p_min = 1, p_max = 2, cost_lin = 1}]", "has no demand"),
        ("format = 1\ndemand = 1\nunits = [{p_min = 3, p_max = 2, cost_lin = 1}]", "units, row 1: p_min"),
        ("variables = ['x']\nminimize = 'x'", "sdpdispatch pop"),
    ],
)
def test_a_bad_case_file(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load(write(text, "case.toml"))
