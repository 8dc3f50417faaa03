"""Passes and projected speed-ups of the methods, with one worker for each subinterval."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from common import (
    Json,
    first_below,
    heading,
    helper,
    read_or_compute,
    row,
    run,
    solve,
    workspace,
    write_example,
)

# Kolmogorov's flow with a forcing that speeds up and a second, incommensurate frequency.
PHASE = "cos(t + t^2/400)"
APERIODIC = {
    "equation.velocity": f'["cos(y) + sin(z)*{PHASE}", "cos(z) + sin(x)*sin(sqrt(2)*t)",'
    f' "cos(x) + sin(y)*{PHASE}"]',
    "equation.source": f'"-cos(y) - sin(z)*{PHASE}"',
}
FLOWS: dict[str, tuple[str, Json]] = {
    "kolmogorov": ("kolmogorov", {}),
    "abc": ("abc", {}),
    "aperiodic": ("kolmogorov", APERIODIC),
}
# The passes, with the warm-up, that `adaptive` takes to a true 1e-6 at 16^3, from docs/paper.md.
ADAPTIVE_PASSES = {
    ("kolmogorov", 0.1): 8,
    ("kolmogorov", 0.01): 18,
    ("abc", 0.1): 9,
    ("abc", 0.01): 18,
}


def case(flow: str, cells: int, eps: float, method: str, count: int) -> tuple[str, Json]:
    """An example and its settings, for `count` subintervals of 500 steps."""
    name, settings = FLOWS[flow]
    warmup = int(method in ("adaptive", "fixed-pod"))
    return name, settings | {
        "mesh.cells": cells,
        "parameters.eps": eps,
        "time.end": 5 * (count + warmup),
        "parareal.warmup": 5 * warmup,
        "parareal.subintervals": count,
        "parareal.method": method,
    }


def overhead(report: Json) -> str:
    """POD, projection and transfer, as a share of the fine propagator's time."""
    phases = report["seconds"]["phases"]
    return f"{(phases['pod'] + phases['projection'] + phases['transfer']) / phases['fine']:.1%}"


@contextmanager
def recorded(name: str, settings: Json) -> Iterator[tuple[Path, Json]]:
    """Solves a case. Gives its file, which has the result in `out` beside it, and its report."""
    flags = ["--threads=1", "--verify"]
    with workspace([name, settings, flags]) as folder:
        file = write_example(name, folder)
        yield file, read_or_compute(folder, lambda: solve(file, settings, *flags))


def projected(name: str, settings: Json) -> list[object]:
    """A run, and the replay of its tasks."""
    with recorded(name, settings) as (file, report):
        even = helper("medians", file, file.with_name("out"), settings=settings)
    warmup = int(settings["parareal.warmup"] > 0)
    needed, passes = first_below(report), len(report["iterations"]) + warmup
    error = report["iterations"][-1]["error"]
    found = [needed + warmup if needed else "", passes, f"{error:.0e}"]
    found.append(f"{report['speedup']['projected']:.1f}")
    found += [f"{even['point']['speedup']:.1f}", f"{even['slowest']:.1f}"]
    return [*found, f"{report['subintervals'] / passes:.1f}", overhead(report)]


def extrapolated(flow: str, cells: int, eps: float, count: int) -> list[object]:
    """`adaptive` by the paper's formula, from the second pass of a run with four subintervals."""
    name, settings = case(flow, cells, eps, "adaptive", 4)
    # The tolerance that gives each step the accuracy that it has in the whole run.
    settings |= {"parareal.max_iterations": 2, "parareal.tolerance": 1e-6 * 5 / (count + 1)}
    report, passes = run(name, settings, "--threads=1"), ADAPTIVE_PASSES[flow, eps]
    # That pass solves three subintervals, and corrects two.
    seconds = report["iterations"][1]["seconds"]
    fine, reduction = seconds["fine"] / 3, seconds["pod"] / 3 + seconds["projection"] / 2
    sweep = (seconds["augmentation"] + seconds["coarse"]) / 2
    speedup = count * fine / (passes * (fine + reduction + count * sweep))
    found = [f"({passes})", "", "", f"({speedup:.1f})", "", ""]
    return [*found, f"({count / passes:.1f})", overhead(report)]


def main() -> None:
    """Prints one row for each case. Passes count a warm-up; a projected worker has one thread."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=64)
    parser.add_argument("--subintervals", type=int, default=200)
    parser.add_argument("--flows", nargs="+", choices=FLOWS, default=["kolmogorov"])
    parser.add_argument("--eps", nargs="+", type=float, default=[0.1, 0.01])
    parser.add_argument("--methods", nargs="+", default=["multilevel", "adaptive"])
    parser.add_argument(
        "--extrapolate",
        action="store_true",
        help="for adaptive, extrapolate a short run instead of running it for many hours",
    )
    options = parser.parse_args()
    cells, count = options.cells, options.subintervals
    short = options.extrapolate and "adaptive" in options.methods
    if short and not set(product(options.flows, options.eps)) <= set(ADAPTIVE_PASSES):
        parser.error(f"--extrapolate knows the passes only of {list(ADAPTIVE_PASSES)}")
    heading(
        *("flow", "eps", "method", "passes to a true 1e-6", "passes run", "true error"),
        *("projected speed-up", "at median times", "slowest fine solve / median"),
        *("N / passes", "POD, projection, transfer"),
    )
    for flow, eps, method in product(options.flows, options.eps, options.methods):
        if short and method == "adaptive":
            row([flow, eps, method, *extrapolated(flow, cells, eps, count)])
        else:
            row([flow, eps, method, *projected(*case(flow, cells, eps, method, count))])


if __name__ == "__main__":
    main()
