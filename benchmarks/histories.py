"""The errors of `adaptive` on 16^3 with 200 subintervals, beside an independent implementation."""

import sys

from common import PAPER, first_below, heading, row, run

# From scikit-fem, NumPy and SciPy: errors by pass, the first pass under 1e-6, the largest basis.
REFERENCE: list[tuple[str, float, list[float | None], int, int]] = [
    ("kolmogorov", 0.5, [1.7e-1, 2.8e-3, 2.3e-5, 3.7e-7], 3, 42),
    ("kolmogorov", 0.1, [5.0e-1, 9.3e-2, 1.3e-2, 1.7e-3, 2.2e-4, 2.2e-5, 3.8e-6], 7, 64),
    ("abc", 0.1, [6.7e-1, 1.5e-1, 2.3e-2, 3.8e-3, 7.7e-4, 1.3e-4, 1.9e-5, None, 5.4e-7], 8, 67),
    ("kolmogorov", 0.01, [0.86, 0.43, 0.18, 7e-2, 3e-2, 1.2e-2, 5.7e-3, None, 1e-3], 17, 88),
]


def main() -> int:
    """Fails unless every error agrees within a factor of 2."""
    heading("flow", "eps", "errors from k = 0", "worst ratio", "first k under 1e-6", "modes")
    worst = 1.0
    for flow, eps, expected, passes, modes in REFERENCE:
        settings = {"mesh.cells": 16, "parameters.eps": eps, "parareal.max_iterations": passes}
        report = run(flow, PAPER | settings, "--verify")
        errors = [report["initial_error"], *(each["error"] for each in report["iterations"])]
        ratio = max(max(a / b, b / a) for a, b in zip(errors, expected, strict=False) if b)
        largest = max(each["modes_max"] for each in report["iterations"])
        history = " ".join(f"{error:.1e}" for error in errors)
        found = [f"{first_below(report)} ({passes})", f"{largest} ({modes})"]
        row([flow, eps, history, f"{ratio:.2f}", *found])
        worst = max(worst, ratio)
    return int(worst > 2)


if __name__ == "__main__":
    sys.exit(main())
