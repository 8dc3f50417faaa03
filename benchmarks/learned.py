"""`learned` on two published problems, what its fit costs, and PyMGRIT beside it.

Name `passes`, `cost` or `peer` to run only that. `--all` adds plain parareal on FitzHugh-Nagumo.
"""

import json
import shlex
import sys
import time
from pathlib import Path

import numpy as np
from common import Json, heading, row, solve, workspace
from learned_cases import CASES, Case, State

TOLERANCE = 1e-6
# The published counts are of passes until no entry of a state changes by more than this.
PUBLISHED_STOP = {"burgers": 2.5e-7, "fitzhugh-nagumo": 5e-7}


def run(name: str, folder: Path, settings: Json, *flags: str) -> tuple[Json, State]:
    """Solves a case, or goes on with it; returns the report and the states."""
    case, file = CASES[name](), folder / "problem.json"
    np.save(folder / "initial.npy", case.initial)
    problem = {
        "stepper": {"name": name, "initial": "initial.npy", "autonomous": True},
        "time": {"end": case.end},
        "parareal": {"subintervals": case.subintervals, "max_iterations": case.subintervals},
    }
    file.write_text(json.dumps(problem))
    command = shlex.join([sys.executable, str(Path(__file__).with_name("learned_cases.py")), name])
    settings = {f"parareal.{key}": value for key, value in settings.items()}
    report = solve(file, settings, f"--stepper={name}={command}", *flags)
    return report, np.load(folder / "out" / "states.npy")


def sequential(case: Case) -> State:
    """The fine solution, without parapod."""
    states = [case.initial]
    for _ in range(case.subintervals):
        states.append(case.advance(states[-1], case.end / case.subintervals, *case.fine))
    return np.array(states)


def error(states: State, exact: State) -> str:
    """The largest relative error, for a table."""
    return f"{(np.linalg.norm(states - exact, axis=1) / np.linalg.norm(exact, axis=1)).max():.0e}"


def count(name: str, method: str, exact: State) -> list[object]:
    """Runs pass by pass until both our rule and the published one have stopped."""
    ours, published, before = None, None, None
    with workspace([name, method]) as folder:
        for k in range(1, len(exact)):
            # A tolerance that is out of reach keeps the passes going.
            settings = {"method": method, "max_iterations": k, "tolerance": 1e-12}
            report, states = run(name, folder, settings)
            if before is not None and np.abs(states - before).max() < PUBLISHED_STOP[name]:
                published = published or k
            if k > 1 and (report["iterations"][-1]["estimate"] or 0) <= TOLERANCE:
                ours = ours or [k, error(states, exact)]
            if ours and published:
                return [published, *ours]
            before = states
    raise SystemExit(f"{method} did not converge on {name}")


def passes() -> None:
    """The counts of passes."""
    heading("problem", "method", "passes by the published rule", "by our estimate", "true error")
    for name in PUBLISHED_STOP:
        exact = sequential(CASES[name]())
        with_plain = name == "burgers" or "--all" in sys.argv
        for method in ["learned", "parareal"][: 1 + with_plain]:
            row([name, method, *count(name, method, exact)])


def cost() -> None:
    """The time and the memory of the fit, with 100,000 unknowns and a cache that is limited."""
    heading("passes", "fit over fine solves, in the worst pass", "peak memory, in states")
    for limit in (4, 8, 12):
        settings = {"method": "learned", "max_iterations": limit, "tolerance": 1e-12}
        with workspace(["cost", limit]) as folder:
            report, states = run("large", folder, settings, "--threads=1", "--memory=400MB")
        seconds = [each["seconds"] for each in report["iterations"]]
        share = max(each["projection"] / each["fine"] for each in seconds)
        row([len(seconds), f"{share:.1%}", round(report["peak"] / states[0].nbytes)])


def peer() -> None:
    """Burgers on one core. PyMGRIT is stopped by the true error, which favours it."""
    import pymgrit_peer

    case = CASES["burgers"]()
    exact = sequential(case)
    heading("solver", "passes", "fine steps", "seconds", "true error")
    for method in ("learned", "parareal"):
        with workspace(["peer", method]) as folder:
            started = time.perf_counter()
            report, states = run("burgers", folder, {"method": method}, "--threads=1")
            seconds = time.perf_counter() - started
        counts = [len(report["iterations"]), report["fine_steps"] * case.fine[1]]
        row([f"parapod, {method}", *counts, f"{seconds:.1f}", error(states, exact)])
    for relaxations, label in enumerate(("F", "FCF")):
        started = time.perf_counter()
        iterations, steps, states = pymgrit_peer.solve(case, relaxations, exact, TOLERANCE)
        seconds = time.perf_counter() - started
        row([f"PyMGRIT, {label}", iterations, steps, f"{seconds:.1f}", error(states, exact)])


if __name__ == "__main__":
    parts = [passes, cost, peer]
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
