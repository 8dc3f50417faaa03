"""Passes and projected speed-ups of the methods, with one worker for each subinterval."""

import argparse

from common import Json, first_below, heading, row, run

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


def main() -> None:
    """Prints one row for each case. Passes count a warm-up; every task runs on one thread."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=64)
    parser.add_argument("--subintervals", type=int, default=200)
    parser.add_argument("--flows", nargs="+", choices=FLOWS, default=["kolmogorov"])
    parser.add_argument("--eps", nargs="+", type=float, default=[0.1, 0.01])
    parser.add_argument("--methods", nargs="+", default=["multilevel", "pooled", "adaptive"])
    options = parser.parse_args()
    count = options.subintervals
    heading(
        *("flow", "eps", "method", "passes to a true 1e-6", "passes run", "true error"),
        *("projected speed-up", "N / passes"),
    )
    cases = ((f, e, m) for f in options.flows for e in options.eps for m in options.methods)
    for flow, eps, method in cases:
        name, settings = FLOWS[flow]
        warmup = int(method in ("adaptive", "fixed-pod"))
        settings = settings | {
            "mesh.cells": options.cells,
            "parameters.eps": eps,
            "time.end": 5 * (count + warmup),
            "parareal.warmup": 5 * warmup,
            "parareal.subintervals": count,
            "parareal.method": method,
        }
        report = run(name, settings, "--verify", "--threads=1")
        needed, passes = first_below(report), len(report["iterations"]) + warmup
        row(
            [flow, eps, method, needed and needed + warmup, passes]
            + [f"{report['iterations'][-1]['error']:.1e}", f"{report['speedup']['projected']:.1f}"]
            + [f"{count / passes:.1f}"]
        )


if __name__ == "__main__":
    main()
