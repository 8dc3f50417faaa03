"""Repeats the paper's experiments, and writes their tables and plots into docs/paper.md."""

import argparse
from collections.abc import Callable

from common import (
    PAPER,
    ROOT,
    Json,
    first_below,
    helper,
    read_or_compute,
    run,
    table,
    workspace,
    write_example,
)
from plots import Panel, draw

PAGE = ROOT / "docs" / "paper.md"
FLOWS = {"kolmogorov": "Kolmogorov", "abc": "ABC"}
EPS = [0.5, 0.1, 0.05, 0.01, 0.005]
# The paper's figures at 128^3, for each of EPS.
WARM_UP_MODES = {"kolmogorov": [15, 20, 24, 32, 35], "abc": [18, 24, 28, 40, 44]}
LARGEST_BASIS = {"kolmogorov": [45, 74, 93, 147, 172], "abc": [56, 87, 108, 185, 196]}
ITERATIONS = {
    "kolmogorov": ["under 10"] * 3 + ["about 20", "2e-6 after 24"],
    "abc": ["under 12"] * 3 + ["about 22", "2e-5 after 24"],
}
# An independent program in scikit-fem, NumPy and SciPy, at 16^3: the errors from k = 0.
INDEPENDENT: dict[tuple[str, float], list[float | None]] = {
    ("kolmogorov", 0.5): [1.7e-1, 2.8e-3, 2.3e-5, 3.7e-7],
    ("kolmogorov", 0.1): [5.0e-1, 9.3e-2, 1.3e-2, 1.7e-3, 2.2e-4, 2.2e-5, 3.8e-6],
    ("kolmogorov", 0.01): [0.86, 0.43, 0.18, 7e-2, 3e-2, 1.2e-2, 5.7e-3, None, 1e-3],
    ("abc", 0.1): [6.7e-1, 1.5e-1, 2.3e-2, 3.8e-3, 7.7e-4, 1.3e-4, 1.9e-5, None, 5.4e-7],
}


def errors(report: Json) -> list[float]:
    """The true errors, from that of the first guess on."""
    return [report["initial_error"], *(each["error"] for each in report["iterations"])]


def history(cells: int, flow: str, eps: float, **parareal: object) -> Json:
    """The paper's run with 200 subintervals, and these keys of `[parareal]` changed."""
    settings: Json = PAPER | {"mesh.cells": cells, "parameters.eps": eps}
    settings |= {f"parareal.{key}": value for key, value in parareal.items()}
    return run(flow, settings, "--verify")


def warm_up(_: int) -> str:
    """The first basis on the paper's own mesh. One step after the warm-up makes it a run."""
    rows = []
    for flow, name in FLOWS.items():
        settings = {"mesh.cells": 128, "mesh.split": "bisection", "time.end": 5.01}
        cases = (settings | {"parareal.subintervals": 1, "parameters.eps": eps} for eps in EPS)
        rows.append([name, "parapod", *(run(flow, case)["initial_modes"] for case in cases)])
        rows.append([name, "paper", *WARM_UP_MODES[flow]])
    return table(["flow", "", *(f"eps {eps}" for eps in EPS)], rows)


def cases(cells: int) -> str:
    """The ten cases with (m_l, p) = (1, 1)."""
    rows, panels = [], []
    for flow, name in FLOWS.items():
        panels.append(Panel(name))
        for at, eps in enumerate(EPS):
            report = history(cells, flow, eps, tolerance=1e-5, max_iterations=30)
            found, needed = errors(report), first_below(report)
            passes = report["iterations"][:needed]
            independent = INDEPENDENT.get((flow, eps), []) if cells == 16 else []
            ratios = [max(a / b, b / a) for a, b in zip(found, independent, strict=False) if b]
            rows.append(
                [name, eps, needed or f"{found[-1]:.0e} after {len(passes)}", ITERATIONS[flow][at]]
                + [max(each["modes_max"] for each in passes), LARGEST_BASIS[flow][at]]
                + [f"{max(ratios):.2f}" if ratios else ""]
            )
            panels[-1].lines[f"eps {eps}"] = list(enumerate(found))
    names = ["flow", "eps", "iterations to 1e-6", "paper", "largest basis", "paper"]
    return table([*names, "against the independent program"], rows) + draw("paper-cases", panels)


def variants(name: str, cells: int, passes: int, settings: dict[str, Json]) -> str:
    """Variants of the method on the Kolmogorov flow at the two largest eps."""
    panels = [Panel(f"eps {eps}") for eps in EPS[:2]]
    rows = []
    for label, keys in settings.items():
        keys = keys | {"tolerance": 1e-9, "max_iterations": passes}
        found = [errors(history(cells, "kolmogorov", eps, **keys)) for eps in EPS[:2]]
        rows.append([label, *(f"{each[-1]:.0e} (k = {len(each) - 1})" for each in found)])
        for panel, each in zip(panels, found, strict=True):
            panel.lines[label] = list(enumerate(each))
    return table(["", *(panel.title for panel in panels)], rows) + draw(f"paper-{name}", panels)


def windows(cells: int) -> str:
    """The four settings of (m_l, p)."""
    pairs = [(0, 0), (1, 0), (0, 1), (1, 1)]
    settings: dict[str, Json] = {str(p): {"left": p[0], "previous": p[1]} for p in pairs}
    return variants("windows", cells, 8, settings)


def plain(cells: int) -> str:
    """Parareal-I with the paper's longer warm-up, and Parareal-II on a mesh half as fine."""
    settings: dict[str, Json] = {
        "Parareal-I": {"method": "fixed-pod", "warmup": 10, "subintervals": 199},
        "Parareal-II": {"method": "coarse-mesh"},
    }
    return variants("plain", cells, 10, settings)


def coarse_errors(cells: int, eps: float) -> Json:
    """Runs crates/engine/examples/coarse_error.rs."""
    settings = PAPER | {"mesh.cells": cells, "parameters.eps": eps, "parareal.coarse_step": 0.01}
    settings |= {"parareal.tolerance": 1e-5, "parareal.max_iterations": 4}
    with workspace(["coarse_error", settings]) as folder:
        file = write_example("kolmogorov", folder)
        return read_or_compute(folder, lambda: helper("coarse_error", file, settings=settings))


def fine_step(cells: int) -> str:
    """The coarse propagator's own errors, when it takes the fine step."""
    panels, rows = [Panel("G against F, from the same start"), Panel("G against the solution")], []
    for eps in EPS[2:]:
        passes = coarse_errors(cells, eps)["iterations"]
        rows.append([str(eps)])
        for panel, key in zip(panels, ("local", "global"), strict=True):
            panel.lines[f"eps {eps}"] = [(each["k"], each[key]) for each in passes]
            rows[-1] += [f"{passes[at][key]:.0e}" for at in (0, -1)]
    names = ["eps", "G against F, k = 1", "k = 4", "G against the solution, k = 1", "k = 4"]
    return table(names, rows) + draw("paper-fine-step", panels)


PARTS: dict[str, Callable[[int], str]] = {
    "warm-up": warm_up,
    "cases": cases,
    "windows": windows,
    "plain": plain,
    "fine-step": fine_step,
}


def main() -> None:
    """Replaces what stands between each part's marker in the page and the next end marker."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=16, help="for all parts but the warm-up")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for part in options.parts:
        text, marker = PARTS[part](options.cells), f"<!-- {part} -->\n"
        print(f"\n{text}", flush=True)
        before, after = PAGE.read_text().split(marker)
        PAGE.write_text(before + marker + text + after[after.index("<!-- end -->") :])


if __name__ == "__main__":
    main()
