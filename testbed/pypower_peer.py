"""PYPOWER as the independent reference, with a reader of its own."""

import re
from pathlib import Path
from typing import Any

import numpy as np


def matrices(path: Path) -> dict[str, Any]:
    text = re.sub(r"%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = ([\d.]+)", text)[1])}
    for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost) = \[(.*?)\]", text, re.DOTALL):
        case[name] = np.array([row.split() for row in re.split("[;\n]", body) if row.strip()], dtype=float)
    # The two conversions with which MATPOWER's feeders end, from ohms and from kW.
    if "/ (Vbase^2 / Sbase);" in text:
        case["branch"][:, 2:4] /= case["bus"][0, 9] ** 2 / case["baseMVA"]
    if "[PD, QD]) / 1e3;" in text:
        case["bus"][:, 2:4] /= 1e3
    # PYPOWER takes a case with fewer generator columns for version 1, and then discards its angle limits.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    return case


def run(function: str, case: dict[str, Any], is_tight: bool = True) -> dict[str, Any]:
    """`function` is runpf, rundcopf or runopf. PYPOWER needs a rating on every branch.

    On large networks it reaches only its own default tolerances.
    """
    from pypower import api

    case = {name: np.copy(value) if isinstance(value, np.ndarray) else value for name, value in case.items()}
    case["branch"][case["branch"][:, 5] == 0, 5] = 9900
    tight = dict.fromkeys(
        ("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "PDIPM_FEASTOL") if is_tight else (), 1e-8
    )
    result = getattr(api, function)(case, api.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11, **tight))
    result = result[0] if function == "runpf" else result
    assert result["success"]
    return result
