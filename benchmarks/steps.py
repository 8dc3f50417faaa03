"""Whole sequential runs of the problems that users bring, beside PETSc and the first release."""

import argparse
import json
import shutil
import tempfile
import time
import tomllib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from certified import apart
from common import Json, example, heading, measure, row, solve
from fine import petsc
from steps_cases import BOXES, LARGE_CELLS, STIFF_CELLS, STIFF_STEPS, write, write_stiff
from tetrahedra import on_mesh_file

RELEASED = "parapod-released"
# The error of the last state at which the stiff case is compared, and the tolerances tried for it.
TARGET = 1e-7
TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]


def timed(
    file: Path, settings: Mapping[str, object], threads: int = 1, program: str = "parapod"
) -> Json:
    """The report of a whole process, with its `elapsed` seconds and its `last` state."""
    shutil.rmtree(file.with_name("out"), ignore_errors=True)
    started = time.perf_counter()
    report = solve(file, settings, f"--threads={threads}", program=program)
    elapsed = time.perf_counter() - started
    last = np.array(np.load(file.with_name("out") / "states.npy", mmap_mode="r")[-1])
    return report | {"elapsed": elapsed, "last": last}


def best(repeats: int, *runs: Callable[[], Json]) -> list[Json]:
    """The runs take turns, and each counts with its shortest time."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [min(own, key=lambda it: it["elapsed"]) for own in zip(*rounds, strict=True)]


def nanoseconds(report: Json) -> float:
    """For each unknown and step."""
    return float(1e9 * report["elapsed"] / report["unknowns"] / report["steps"])


def distance(report: Json, reference: Json) -> float:
    """Of the last states, relative to the reference."""
    exact = reference["last"]
    return float(np.linalg.norm(report["last"] - exact) / np.linalg.norm(exact))


def at_target(file: Path) -> tuple[Json, Json]:
    """The loosest tolerance that reaches the target, as settings, and a far more exact run."""
    reference = timed(file, {"parareal.tolerance": 1e-9}, threads=2)
    for tolerance in TOLERANCES:
        settings = {"parareal.tolerance": tolerance}
        if distance(timed(file, settings, threads=2), reference) <= TARGET:
            return settings, reference
    raise SystemExit("no tolerance reaches the target")


def stiff(folder: Path, cells: int, repeats: int) -> None:
    """Our whole process beside PETSc's set-up and steps on our matrices."""
    file = apart(write_stiff, folder, cells)
    settings, reference = at_target(file)
    one, two = best(repeats, lambda: timed(file, settings), lambda: timed(file, settings, 2))
    exported = measure("export", file, {}, (0, STIFF_STEPS), str(folder), threads=2)
    rival = petsc("petsc_stiff.py", str(folder), exported["step"], TARGET, repeats)
    row(
        [one["unknowns"], f"{rival['ns']:.0f} ({rival['error']:.0e})", rival["solver"]]
        + [f"{nanoseconds(one):.0f} ({distance(one, reference):.0e})"]
        + [f"{rival['ns'] / nanoseconds(one):.2f}", f"{one['peak'] / one['unknowns']:.0f}"]
        + [f"{one['elapsed'] / two['elapsed']:.2f}"]
        + [f"{one['seconds']['phases']['fine'] / two['seconds']['phases']['fine']:.2f}"]
    )


def box(folder: Path, name: str, repeats: int) -> None:
    """One problem on a box beside the first release, both at the default tolerance."""
    file = write(folder, BOXES[name])
    (old,) = best(1, lambda: timed(file, {}, program=RELEASED))
    one, two = best(repeats, lambda: timed(file, {}), lambda: timed(file, {}, 2))
    row(
        [name, one["unknowns"], one["steps"], f"{nanoseconds(old):.0f}", f"{nanoseconds(one):.0f}"]
        + [f"{old['elapsed'] / one['elapsed']:.1f}", f"{distance(one, old):.0e}"]
        + [f"{one['elapsed'] / two['elapsed']:.2f}"]
    )


def lumped(folder: Path, repeats: int) -> None:
    """The steps of Fisher-KPP with `lumped`, beside those of its linear part without."""
    file = write(folder, BOXES["reaction-2d"])
    variants: list[Json] = [{"equation.source": 0}, {"equation.lumped": "true"}]
    runs = best(repeats, *(partial(timed, file, settings) for settings in variants))
    linear, nodal = (
        1e9 * it["seconds"]["phases"]["fine"] / it["unknowns"] / it["steps"] for it in runs
    )
    row([runs[0]["unknowns"], f"{linear:.1f}", f"{nodal:.1f}", f"{nodal / linear:.2f}"])


def series(folder: Path, cells: int, is_box: bool, repeats: int) -> None:
    """What the series of the Kolmogorov example adds, with a row for every fifth step."""
    file = example("kolmogorov") if is_box else on_mesh_file(example("kolmogorov"), cells, folder)
    problem = (tomllib if is_box else json).loads(file.read_text())
    problem["mesh"] |= {"cells": cells} if is_box else {}
    problem |= {"time": {"end": 20, "step": 0.01}, "parareal": {"subintervals": 4}}
    plain, observed = best(
        repeats,
        lambda: timed(write(folder, problem | {"output": {}}), {}),
        lambda: timed(write(folder, problem), {}),
    )
    times = [f"{nanoseconds(each):.1f}" for each in (plain, observed)]
    share = 1 - plain["elapsed"] / observed["elapsed"]
    row(["box" if is_box else "Gmsh file", plain["unknowns"], *times, f"{share:.0%}"])


def main() -> None:
    """Prints a table for each kind of case. Times are nanoseconds for each unknown and step."""
    blocks = {"stiff": STIFF_CELLS, "stiff-large": LARGE_CELLS}
    names = [*blocks, *BOXES, "lumped", "series"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--repeats", type=int, default=3, help="of the runs that take seconds")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if chosen := [cells for name, cells in blocks.items() if name in options.cases]:
            heading(
                *("unknowns", "PETSc ns (error)", "its solver", "ours ns (error)", "ratio"),
                *("bytes for each unknown", "two threads", "in the steps alone"),
            )
        for cells in chosen:
            stiff(Path(scratch), cells, options.repeats if cells == STIFF_CELLS else 1)
        if boxes := [name for name in BOXES if name in options.cases]:
            heading(
                *("case", "unknowns", "steps", "first release ns", "ours ns", "ratio"),
                *("difference", "two threads"),
            )
        for name in boxes:
            box(Path(scratch), name, options.repeats)
        if "lumped" in options.cases:
            heading("unknowns", "linear ns", "lumped Fisher-KPP ns", "ratio")
            lumped(Path(scratch), options.repeats)
        if "series" in options.cases:
            heading("mesh", "unknowns", "ns without a series", "with one", "its share")
            series(Path(scratch), 64, True, options.repeats)
            series(Path(scratch), 32, False, options.repeats)


if __name__ == "__main__":
    main()
