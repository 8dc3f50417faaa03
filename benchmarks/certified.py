"""Whole runs of `certified` beside `sequential` on two threads, with a series, to within 1e-6."""

import argparse
import hashlib
import math
import shutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import TypeVar

from certified_cases import SYSTEMS, Case, flow, front, spot, stiff, system
from common import BINARIES, Json, heading, read_or_compute, row, solve, workspace
from differences import series_error, state_error

T = TypeVar("T")

# The flow, eps and the cells along an axis.
FLOWS = {
    "kolmogorov": ("kolmogorov", 0.1, 64),
    "abc": ("abc", 0.1, 64),
    "kolmogorov-0.01": ("kolmogorov", 0.01, 64),
    "abc-0.01": ("abc", 0.01, 64),
    "incommensurate": ("incommensurate", 0.1, 64),
    "kolmogorov-128": ("kolmogorov", 0.1, 128),
}
CASES = [*FLOWS, "stiff", *SYSTEMS, "spot", "front", "growth"]
# The subintervals of `kolmogorov-128` that `sequential` solves.
COMPARED_AT_128 = 12
# Runs of seconds count with the shortest of so many.
REPEATS = 3


def apart(function: Callable[..., T], *arguments: object) -> T:
    """Calls a function in another process, since a solver's peak memory starts from our own."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def timed(case: Case, method: str, folder: Path, repeats: int) -> Json:
    """The report of the fastest run, with its `elapsed` seconds. The results stay in `out`."""
    file, reports = apart(case.write, folder), []
    for _ in range(repeats):
        # A run that resumed would take too little time.
        shutil.rmtree(folder / "out", ignore_errors=True)
        started = time.perf_counter()
        report = solve(file, {"parareal.method": method}, "--threads=2")
        reports.append(report | {"elapsed": time.perf_counter() - started})
    shutil.rmtree(folder / "out" / "parapod-work")
    (folder / "block.msh").unlink(missing_ok=True)
    return min(reports, key=lambda report: report["elapsed"])


def measured(case: Case, method: str, repeats: int, reference: Path | None = None) -> Json:
    """Times a method, and compares it with the results in `reference`. Only the figures stay."""
    with (BINARIES / "parapod").open("rb") as binary:
        build = hashlib.file_digest(binary, "sha256").hexdigest()
    with workspace([asdict(case), method, repeats, build, str(reference)]) as folder:

        def compute() -> Json:
            report, out = timed(case, method, folder, repeats), folder / "out"
            if reference:
                report["state_error"] = apart(state_error, out, reference)
                report["series_error"] = apart(series_error, out, reference)
            (out / "states.npy").unlink()
            return report

        return read_or_compute(folder, compute)


def scientific(value: float | None) -> str:
    """An error or a bound, which a report gives as null unless it is finite."""
    return "unknown" if value is None else f"{value:.1e}"


def work(report: Json) -> list[object]:
    """The peak memory, the fine steps, the modes and the bound."""
    last = report["iterations"][-1] if report["iterations"] else {}
    peak = f"{report['peak'] / 1e6:.0f}"
    steps = report.get("fine_steps", "unknown")
    modes = max((each["modes_max"] for each in report["iterations"]), default=0)
    return [peak, steps, modes, scientific(last.get("estimate"))]


def outcome(method: str, report: Json) -> str:
    """The method, with what it chose and any verdict but `converged`."""
    chosen = "" if report["method"] == method else f": {report['method']}"
    return method + chosen + ("" if report["converged"] else f" ({report['verdict']})")


def compare(
    name: str, case: Case, methods: Sequence[str], repeats: int = 1, first: int | None = None
) -> None:
    """Prints a row for each method. `sequential` solves all subintervals, or the `first` ones."""
    start = case.start(first) if first and first < case.subintervals else case
    with workspace([asdict(start), "sequential", repeats]) as folder:
        plain = read_or_compute(folder, lambda: timed(start, "sequential", folder, repeats))
        # Only the steps are scaled: reading and assembly happen once.
        skipped = case.subintervals / start.subintervals - 1
        seconds = plain["elapsed"] + skipped * plain["seconds"]["phases"]["fine"]
        kind = "extrapolated" if skipped else "measured"
        for method in methods:
            report = measured(case, method, repeats, folder / "out")
            elapsed = report["elapsed"]
            row(
                [name, report["unknowns"], report["steps"], outcome(method, report)]
                + [f"{seconds:.2f}", f"{elapsed:.2f}", f"{seconds / elapsed:.2f} {kind}"]
                + [f"{elapsed / seconds:.3f}", f"{plain['peak'] / 1e6:.0f}", *work(report)]
                + [scientific(report["state_error"]), scientific(report["series_error"])]
            )


def covering(case: Case, steps: int | None) -> int | None:
    """The subintervals that hold the first so many steps."""
    return math.ceil(steps / case.subinterval_steps) if steps else None


def run_case(name: str, method: str, cells: int | None, sequential_steps: int | None) -> None:
    """Prints the rows of one case of the comparison."""
    if name in FLOWS:
        kind, eps, own_cells = FLOWS[name]
        own = COMPARED_AT_128 if name == "kolmogorov-128" else None
        case = flow(kind, eps, cells or own_cells)
        compare(name, case, [method], first=covering(case, sequential_steps) or own)
    elif name == "stiff":
        case = stiff(cells or 42)
        compare(name, case, [method], first=covering(case, sequential_steps))
    elif name in SYSTEMS:
        compare(name, system(name), [method, "auto"], REPEATS)
    else:
        compare(
            name, spot(cells or 224) if name == "spot" else front(cells or 160), [method], REPEATS
        )


def growth(method: str, cells: int) -> None:
    """The method alone on the Kolmogorov flow: on finer meshes, and for ten times as long."""
    heading(
        *("cells", "steps", "method", "s", "times the first"),
        *("MB", "fine steps", "modes", "bound"),
    )
    cases = [flow("kolmogorov", 0.1, cells * factor) for factor in (1, 2, 4)]
    cases.append(replace(cases[0], subinterval_steps=10 * cases[0].subinterval_steps))
    seconds = []
    for case in cases:
        report = measured(case, method, repeats=1)
        seconds.append(report["elapsed"])
        row(
            [f"{case.problem['mesh']['cells']}^3", report["steps"], outcome(method, report)]
            + [f"{seconds[-1]:.2f}", f"{seconds[-1] / seconds[0]:.1f}", *work(report)]
        )


def positive(text: str) -> int:
    """A whole number above zero."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def main() -> None:
    """Prints the comparison, and then the growth."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument(
        "--cells", type=positive, help="along an axis; for `growth`, on its smallest mesh"
    )
    parser.add_argument(
        "--sequential-steps",
        type=positive,
        metavar="N",
        help="let `sequential` take only the first N steps of the flows and of `stiff`",
    )
    parser.add_argument("--method", default="certified", help="the method that is measured")
    options = parser.parse_args()
    if compared := [name for name in options.cases if name != "growth"]:
        heading(
            *("case", "unknowns", "steps", "method", "sequential s", "method s", "speed-up"),
            *("method / sequential", "sequential MB", "method MB", "fine steps", "modes"),
            *("bound", "true error", "series difference"),
        )
    for name in compared:
        run_case(name, options.method, options.cells, options.sequential_steps)
    if "growth" in options.cases:
        growth(options.method, options.cells or 32)


if __name__ == "__main__":
    main()
