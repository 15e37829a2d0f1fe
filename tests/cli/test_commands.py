import re
import subprocess
import sys

import pytest

SOLVE_KEYS = {"status", "method", "dispatch", "cost", "emission", "loss", "objective", "lower_bound", "gap"}
SOLVE_KEYS |= {"marginal_price", "seconds"}
SOLVERS = {"cvxpy", "scs", "clarabel", "sympy", "scipy.optimize", "matplotlib"}


@pytest.mark.parametrize(
    ("flags", "status", "code", "keys"),
    [
        ("--method moment", "optimal", 0, {"relaxation_value", "order"}),
        ("--minimize emission --approximant 2,2", "bounded", 0, {"relaxation_value", "order"}),
        ("--method branch --weight 0.5", "optimal", 0, set()),
        ("--method ipm --emission-price 100", "local", 0, {"iterations"}),
        ("--method moment --demand 9", "infeasible", 1, {"relaxation_value", "order"}),
        ("--demand 9", "infeasible", 1, set()),
        ("--method ipm --demand 9", "unknown", 3, {"iterations"}),
    ],
)
def test_solve_keeps_its_contract(cli, flags, status, code, keys):
    run = cli("solve", "ieee30", "--json", *flags.split())
    assert (run.json["status"], run.code) == (status, code)
    assert run.json.keys() >= SOLVE_KEYS | keys
    assert (run.json["lower_bound"] is not None) == (status in ("optimal", "bounded"))
    assert status in cli("solve", "ieee30", *flags.split()).out


def test_a_saved_certificate_verifies_for_its_own_case_only(cli, tmp_path):
    proof = tmp_path / "proof.json"
    solved = cli("solve", "ieee30", "--method", "moment", "--certificate", proof, "--json").json
    verdict = cli("verify", proof, "--case", "ieee30", "--json").json
    assert verdict["valid"]
    assert verdict["lower_bound"] == solved["lower_bound"]
    assert "6 units, demand 2.834" in cli("verify", proof).out
    other = cli("verify", proof, "--case", "ieee30", "--demand", "2")
    assert other.code == 1
    assert "REJECTED" in other.out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve nowhere.csv --demand 1", "nowhere.csv"),
        ("verify nowhere.json", "no such file"),
        ("solve ieee30 --demand nan", "demand"),
        ("solve ieee30 --gap nan", "--gap"),
        ("solve ieee30 --time-limit 0", "--time-limit"),
        ("solve ieee30 --method magic", "--method must be one of"),
        ("solve ieee30 --approximant two", "--approximant"),
        ("solve ieee30 --minimize emission --approximant 99,0", "up to 40"),
        ("solve ieee30 --minimize emission --approximant 6,0 --order 2", "needs 3"),
        ("solve ieee30 --order 200", "too large"),
        ("solve ieee30 --minimize emission --dense --order 9", "too large for memory"),
        ("solve ieee30 --method branch --order 2", "belongs to --method moment"),
        ("solve ieee30 --method ipm --start 1,2", "6 units"),
        ("solve valve-3 --minimize emission", "no emission data"),
        ("solve ieee30 --certificate nowhere/proof.json", "cannot be written"),
        ("reproduce nobody", "must be one of"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, line, cause):
    run = cli(*line.split(), "--json")
    assert (run.code, run.out) == (2, "")
    assert run.err.count("error:") == 1
    assert cause in run.err


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "sdpdispatch", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(re.findall(r"\| +([\w.]+)$", finished.stderr, re.MULTILINE))


@pytest.mark.slow
def test_the_quick_commands_load_no_solver(cli, tmp_path):
    for method in ("moment", "branch"):
        cli("solve", "ieee30-losses", "--minimize", "emission", "--method", method, "--certificate", tmp_path / method)
        loaded = modules_loaded_by("verify", tmp_path / method, "--case", "ieee30-losses")
        assert "flint" in loaded
        assert not loaded & SOLVERS
    assert not (modules_loaded_by("--help") | modules_loaded_by("cases")) & SOLVERS


@pytest.mark.slow
def test_the_readmes_first_command_loads_no_more_than_it_uses():
    loaded = modules_loaded_by("solve", "ieee30", "--minimize", "emission", "--method", "moment")
    assert "numpy" in loaded
    assert not loaded & {*SOLVERS, "scipy", "mpmath", "rich"}


@pytest.mark.parametrize(("command", "flag"), [("solve", "--table"), ("solve", "--certificate"), ("front", "--csv")])
def test_an_output_never_replaces_the_case(cli, tmp_path, command, flag):
    units, text = tmp_path / "units.csv", "p_min,p_max,cost_lin,emis_lin\n0,10,1,2\n0,10,2,1\n"
    units.write_text(text)
    run = cli(command, str(units), "--demand", "5", flag, f"{tmp_path}/../{tmp_path.name}/units.csv")
    assert (run.code, units.read_text()) == (2, text)


def test_pop_does_not_write_over_its_problem(cli, tmp_path):
    (problem := tmp_path / "problem.json").write_text(text := '{"variables": ["x"], "minimize": "x^2"}')
    assert cli("pop", problem, "--certificate", problem).code == 2
    assert problem.read_text() == text


@pytest.mark.parametrize(("case", "flags"), [("chp-4", ["--heat-demand", "100"]), ("valve-3", ["--commit"])])
def test_verify_takes_every_flag_that_describes_a_case(cli, tmp_path, case, flags):
    proof = tmp_path / "proof.json"
    cli("solve", case, *flags, "--certificate", proof)
    assert cli("verify", proof, "--case", case, *flags).code == 0
    assert cli("verify", proof, "--case", case).code == 1
    assert "need --case" in cli("verify", proof, *flags).err
