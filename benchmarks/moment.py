"""The moment method against ncpol2sdpa, and the time that whole commands take."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import sdpdispatch as sd
from benchmarks.harness import Answer, Section, Target, measure
from sdpdispatch.moment import epigraph_problem

# The minima of the approximated problems, which is what both sides compute.
MINIMA = {(4, 0): 0.19422189117, (6, 0): 0.19420264282}

VERIFY = "verify, the sos certificate of ieee30"
MOST_SECONDS = {"--help": 1, VERIFY: 1, "reproduce jubril": 30}


def _ours(name: str, degrees: tuple[int, int]) -> Answer:
    result = sd.solve(sd.load(name), minimize="emission", approximant=degrees)
    return Answer(result.relaxation_value, str(result.status), result.seconds, result.timings)


def _ncpol2sdpa(name: str, degrees: tuple[int, int]) -> Answer:
    import sympy
    from ncpol2sdpa import SdpRelaxation, generate_variables

    stated = epigraph_problem(sd.load(name), degrees, minimize="emission")
    variables = generate_variables("x", len(stated.variables))  # it needs its own, real symbols
    renamed = dict(zip(stated.variables, variables, strict=True))
    objective, balance = (sympy.expand(e.subs(renamed)).evalf() for e in (stated.objective, stated.subject_to[0].lhs))
    started = time.perf_counter()
    relaxation = SdpRelaxation(variables)
    # As two inequalities, which is twice as fast here as its own form for an equality.
    relaxation.get_relaxation(degrees[0] // 2, objective, [balance, -balance, *(1 - x**2 for x in variables)])
    relaxation.solve("scs")
    return Answer(relaxation.primal, "unproved", time.perf_counter() - started)


def _warm_ours() -> None:
    _ours("tifroute-2", (2, 0))


def _warm_ncpol2sdpa() -> None:
    _ncpol2sdpa("tifroute-2", (2, 0))


def command(*arguments: str) -> Answer:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sdpdispatch", *arguments], check=True, capture_output=True)
    return Answer(seconds=time.perf_counter() - started)


def _verify(proof: str) -> Answer:
    """The proof is made here, so that each release checks one of its own."""
    command("solve", "ieee30", "--minimize", "emission", "--method", "moment", "--certificate", proof)
    return command("verify", proof)


def _against_ncpol2sdpa(full: bool) -> Section:
    measurements = []
    targets = []
    for degrees in list(MINIMA)[: 2 if full else 1]:
        label = "ieee30, least emission, [{},{}]".format(*degrees)
        options = {"repeats": 3 if full else 1, "reference": MINIMA[degrees]}
        ours = measure(label, "sdpdispatch", _ours, "ieee30", degrees, warm_up=_warm_ours, **options)
        peer = measure(label, "ncpol2sdpa", _ncpol2sdpa, "ieee30", degrees, warm_up=_warm_ncpol2sdpa, **options)
        measurements += [ours, peer]
        targets.append(Target(f"ncpol2sdpa's time over ours on {label}", peer.seconds / ours.seconds, at_least=10))
    method = (
        "Both sides get the same approximated problem at the least order, with each output scaled to 1 - t² ≥ 0. "
        "ncpol2sdpa builds the dense relaxation and runs SCS at its default accuracy. Our time also covers the "
        "approximants, the polished dispatch and the checked proof. The value is the relaxation's."
    )
    return Section("The moment method", method, measurements, targets)


def _commands(full: bool) -> Section:
    runs = {}

    def add(label: str, function: Callable[..., Answer], *arguments: str) -> None:
        runs[label] = measure(label, "sdpdispatch", function, *arguments, repeats=3 if full else 1)

    with tempfile.TemporaryDirectory() as folder:
        add("--help", command, "--help")
        add(VERIFY, _verify, str(Path(folder) / "proof.json"))
        add("solve valve-40", command, "solve", "valve-40")
        if full:
            add("reproduce jubril", command, "reproduce", "jubril", "--out", folder)
    targets = [
        Target(f"seconds for {label}", runs[label].seconds, at_most=most)
        for label, most in MOST_SECONDS.items()
        if label in runs
    ]
    if full:
        targets.append(Target("MB for reproduce jubril", runs["reproduce jubril"].peak_mb, at_most=1000))
    return Section("Whole commands", "From the start of Python to its exit.", list(runs.values()), targets)


def run(full: bool) -> list[Section]:
    return [_against_ncpol2sdpa(full), _commands(full)]
