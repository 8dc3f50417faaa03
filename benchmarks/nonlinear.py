"""The passes that each method takes on the nonlinear examples, with 32 subintervals."""

from common import first_below, heading, row, run

MOST = 16


def main() -> None:
    """Prints the first pass with a true error of 1e-6, and the error at the last one."""
    heading("example", "method", "passes to a true 1e-6", "passes run", "true error")
    for name in ("fisher-kpp", "burgers"):
        for method in ("learned", "coarse-mesh", "adaptive", "fixed-pod"):
            settings = {"parareal.method": method, "parareal.max_iterations": MOST}
            report = run(name, settings, "--verify")
            passes, needed = report["iterations"], first_below(report) or f"over {MOST}"
            row([name, method, needed, len(passes), f"{passes[-1]['error'] or float('nan'):.1e}"])


if __name__ == "__main__":
    main()
