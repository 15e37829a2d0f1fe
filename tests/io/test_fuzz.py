"""Seeded damage to files: whatever happens, the outcome is an answer or a clean refusal.

Set FUZZ_ROUNDS to a multiple of the usual number of trials for a longer run.
"""

import contextlib
import io
import json
import os
import random
import re
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
import sympy

import sdpdispatch as sd
from sdpdispatch import pop
from sdpdispatch.cases.catalogue import DATA
from sdpdispatch.io.tables.claims import read_claims, read_front
from sdpdispatch.io.tables.lists import read_demands, read_dispatch_claim

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
INPUTS = Path(__file__).parent / "inputs"
NETWORK = Path(__file__).parents[2] / "examples" / "valley6.m"
PIECES = [
    *',;\t\n" |&#%-−.0[](){}=*/\\\x00é²×$',
    *("NaN", "1e999", "1e-100", "9" * 120, "1,250", "x10^-3", "1e-4 *", "B0", "B00", "Total", "zones", "unit", "p_min"),
    *("(MW)", "($/kWh)", "(p.u.)", "a", "\n\n", "\r", "\\\\", "fuel", "bus", "ramp", "10-20", "[]", "true", "[[1]]"),
]
TABLES = [
    *(path.read_bytes() for path in sorted(INPUTS.glob("*")) if path.suffix in (".csv", ".tsv", ".txt")),
    *((DATA / name).read_bytes()[:500] for name in ("zones-6-units.csv", "multifuel-10-units.csv")),
    b"Unit Pmin Pmax a b c\n(MW) (MW) ($/h) ($/MWh) ($/MW2h)\nG 1 50 250 420 6.1 0.0035\nG 2 40 200 310 6.4 0.0052\n",
    b"B = 1e-4*[2 1 0; 1 2 0; 0 0 3];\nB0 = [0.1 0.2 0.3];\nB00 = 0.5;\n",
    b",G1,G2,G3\nG1,2e-4\nG2,1e-5,2e-4\nG3,0,0,3e-4\nB0,0,0,0.1\nB00,0.5\n",
    b"name,cost,emission,P1,P2,P3\nPSO,3706.10,0.20,210.50,189.5,0.00\nGA,3710,0.3,,,\n",
    b"hour,Load (MW)\n1,1200.5\n2,1300\n3,1250\n",
]


def damaged(rng, content):
    tokens = re.split(rb"([,;\t\n =])", content)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, piece = rng.randrange(len(tokens)), rng.choice(PIECES).encode()
        end = at + rng.randrange(30)
        tokens = rng.choice(
            [
                [*tokens[:at], piece, *tokens[at + 1 :]],
                [*tokens[:at], piece, *tokens[at:]],
                [*tokens[:at], b"", *tokens[at + 1 :]],
                [*tokens[:at], b"", *tokens[end:]],
                [*tokens[:end], *tokens[at:]],
                [*tokens[:at], rng.choice(tokens), *tokens[at + 1 :]],
                [*tokens[:at], rng.randbytes(rng.randrange(3))] + tokens[at:] * rng.randrange(2),
            ]
        )
    return b"".join(tokens)


def outcomes(read, contents, path):
    """How many were read, and how many refused. Any other exception fails the test."""
    counts = [0, 0]
    for content in contents:
        path.write_bytes(content)
        try:
            read(path)
            counts[0] += 1
        except sd.InputError as error:
            assert str(path.parent) in str(error) or "--" in str(error), content
            counts[1] += 1
        except Exception as error:
            error.add_note(repr(content))
            raise
    return counts


CASE = sd.load("valve-3")
READERS = {
    "units": lambda path: sd.load(path, demand=400),
    "columns": lambda path: sd.load(path, demand=400, columns="p_min,p_max,cost_quad,cost_lin,cost_const"),
    "losses": lambda path: sd.load(INPUTS / "linear.csv", demand=400, losses=path, loss_base=100),
    "claims": lambda path: read_claims(path, CASE, print),
    "dispatch": lambda path: read_dispatch_claim(path, CASE, print),
    "front": lambda path: read_front(path, CASE, print),
    "demands": lambda path: read_demands(path, CASE, print),
}


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
def test_damaged_tables(tmp_path, reader):
    rng = random.Random(reader)
    contents = (damaged(rng, rng.choice(TABLES)) for _ in range(500 * ROUNDS))
    assert all(outcomes(READERS[reader], contents, tmp_path / "table.csv"))


@pytest.mark.slow
def test_damaged_case_files(tmp_path):
    rng, content = random.Random(1), (INPUTS / "format-1-inline.toml").read_bytes()
    assert all(outcomes(sd.load, (damaged(rng, content) for _ in range(800 * ROUNDS)), tmp_path / "case.toml"))


def undated(archive):
    """A workbook's bytes without the time of saving, which would make the seeded damage differ from run to run."""
    output = io.BytesIO()
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(output, "w") as new:
        for name in old.namelist():
            content = re.sub(rb"[-0-9]{10}T[:0-9]{8}Z", b"2000-01-01T00:00:00Z", old.read(name))
            new.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return output.getvalue()


@pytest.mark.slow
def test_damaged_workbooks(tmp_path):
    rng = random.Random(2)

    def workbook():
        book, output = openpyxl.Workbook(), io.BytesIO()
        for line in damaged(rng, (INPUTS / "clean.csv").read_bytes()).decode(errors="ignore").splitlines():
            cells = re.sub(r"[\x00-\x1f]", "", line).split(",")
            book.active.append([float(cell) if re.fullmatch(r"[0-9]+\.?[0-9]*", cell) else cell for cell in cells])
        book.save(output)
        return damaged(rng, undated(output)) if rng.random() < 0.3 else undated(output)

    assert all(outcomes(READERS["units"], (workbook() for _ in range(150 * ROUNDS)), tmp_path / "book.xlsx"))


@pytest.mark.slow
def test_one_damaged_cell_changes_no_other_number(write):
    """Either the table is refused, or no unit is lost and the undamaged rows are read as before."""
    rng, expected = random.Random(3), sd.load(INPUTS / "clean.csv", demand=1).units
    for _ in range(600 * ROUNDS):
        rows = [line.split(",") for line in (INPUTS / "clean.csv").read_text().split()]
        row, delimiter = rng.randrange(1, 4), rng.choice([",", ";", "\t", " ", "   "])
        rows[row][rng.randrange(1, 6)] = rng.choice([*PIECES, ""])
        with contextlib.suppress(sd.InputError):
            case = sd.load(write(text := "\n".join(map(delimiter.join, rows))), demand=1)
            assert len(case.units) == 3, text
            assert all(case.units[other] == expected[other] for other in range(3) if other != row - 1), text


JUNK = [
    None,
    True,
    0,
    -1,
    1,
    2,
    10**6,
    10**30,
    0.5,
    1e308,
    "",
    "0",
    "-1",
    "NaN",
    "Infinity",
    "1e100",
    "-1e100",
    "1e-100",
]
JUNK += ["x", [], {}, [[]], [0], ["0"], {"x": 1}]


def polynomial():
    x, y = sympy.symbols("x y")
    return pop.minimize(x**4 - 3 * x * y + y**2, subject_to=[x**2 + y**2 <= 4, sympy.Eq(x + 2 * y, 1)])


CERTIFICATES = {
    "sos": lambda: sd.solve(sd.load("ieee30"), minimize="emission", method="moment"),
    "sos with a ratio, losses and a cap": lambda: sd.solve(
        sd.load("ieee30-losses"), max_emission="0.21", method="moment", approximant=(2, 2), order=2
    ),
    "tree": lambda: sd.solve(sd.load("valve-3")),
    "tree with zones and losses": lambda: sd.solve(sd.load("zones-6")),
    "tree with identical units": lambda: sd.solve(sd.load("valve-13")),
    "tree with fuels": lambda: sd.solve(sd.load("multifuel-10")),
    "tree with a cap": lambda: sd.solve(sd.load("tifroute-2"), max_emission=1900),
    "infeasible tree": lambda: sd.solve(sd.load("valve-3", demand=5000)),
    "infeasible sos": lambda: sd.solve(sd.load("ieee30", demand=50), method="moment"),
    "DC network": lambda: sd.solve(sd.load(NETWORK, network="dc")),
    "AC network": lambda: sd.solve(sd.load(NETWORK)),
    "polynomial": polynomial,
    "front": lambda: sd.front(sd.load("ieee30"), points=3),
}


def damage_document(rng, document):
    """Replace, remove or repeat one part, at any depth."""
    parent, key = document, rng.choice([*document, "proof", "proof", "proof", "problem"])
    while isinstance(child := parent[key], dict | list) and child and rng.random() < 0.85:
        parent, key = child, rng.choice(list(child) if isinstance(child, dict) else range(len(child)))
    action = rng.random()
    if action < 0.15:
        del parent[key]
    elif action < 0.25 and isinstance(parent, list):
        parent.append(parent[key])
    elif action < 0.5 and re.fullmatch(r"-?[0-9.]+([eE][-+]?[0-9]+)?", str(child)):
        changed = Decimal(str(child)) * Decimal(rng.choice(["-1", "1.001", "0.5", "2", "1e9"]))
        parent[key] = type(child)(changed)
    else:
        parent[key] = rng.choice(JUNK)


@pytest.mark.parametrize("kind", CERTIFICATES)
def test_damaged_certificates(tmp_path, kind):
    rng, path = random.Random(kind), tmp_path / "proof.json"
    CERTIFICATES[kind]().certificate.save(path)
    text, truth, rejected = path.read_text(), sd.verify(path), 0
    assert truth.valid
    for trial in range(80 * ROUNDS):
        document = json.loads(text)
        damage_document(rng, document)
        path.write_bytes(json.dumps(document).encode() if trial % 8 else damaged(rng, text.encode()))
        verdict = sd.verify(path)
        rejected += not verdict.valid
        same_problem = trial % 8 and document.get("problem") == json.loads(text)["problem"]
        if verdict.valid and same_problem and not truth.infeasible:
            assert not verdict.infeasible
            assert verdict.lower_bound <= truth.upper_bound
            assert verdict.upper_bound is None or verdict.upper_bound >= truth.lower_bound
    assert rejected
