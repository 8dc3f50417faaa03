"""Whole processes on one core beside what users would pick instead, at the same error."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from common import heading, row
from fine import petsc
from steps import TARGET, at_target, best, distance, timed
from steps_cases import BOXES, STIFF_CELLS, write, write_stiff

T = TypeVar("T")
# The states of the reaction that are compared.
SAVED = 8


def seconds_of(work: Callable[[], T]) -> tuple[float, T]:
    """The time of a call, and its result."""
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def by_position(nodes: Any, values: Any) -> Any:
    """Values in an order that depends on their nodes' positions alone."""
    return values[np.lexsort(nodes.round(9).T)]


def stiff(folder: Path) -> None:
    """Both sides solve the same discrete steps, so the error is that of the linear solver."""
    file = write_stiff(folder, STIFF_CELLS)
    settings, reference = at_target(file)
    (ours,) = best(2, lambda: timed(file, settings))
    exact = by_position(np.load(folder / "out" / "nodes.npy"), reference["last"])
    petsc("fenics_stiff.py", folder, "convert")

    def fenics(preconditioner: str, tolerance: float) -> tuple[float, float]:
        seconds, _ = seconds_of(lambda: petsc("fenics_stiff.py", folder, preconditioner, tolerance))
        saved = np.load(folder / "fenics.npy")
        miss = by_position(saved[:, :3], saved[:, 3]) - exact
        return seconds, float(np.linalg.norm(miss) / np.linalg.norm(exact))

    # The first run compiles the forms.
    fenics("hypre", 1e-2)
    results = []
    for name in ("icc", "hypre"):
        runs = (fenics(name, tolerance) for tolerance in (1e-7, 1e-8, 1e-9, 1e-10))
        results.append((*next(run for run in runs if run[1] <= TARGET), name))
    seconds, error, name = min(results)
    row(
        ["stiff heat", f"FEniCSx, CG with {name}", f"{seconds:.1f}", f"{error:.0e}"]
        + [f"{ours['elapsed']:.1f}", f"{distance(ours, reference):.0e}"]
        + [f"{seconds / ours['elapsed']:.1f}"]
    )


def spectral(end: int, size: int = 128, step: float = 0.01) -> Callable[[Any], Any]:
    """The saved states of the Fisher-KPP example, as a function of the positions along an axis.

    It mirrors the square, and takes Runge-Kutta steps with an integrating factor in Fourier space.
    """
    x, waves = 4 * np.fft.fftfreq(size), np.fft.fftfreq(size, 4 / size) * 2 * np.pi
    patches = 0.4 * np.outer(np.cos(np.pi * x), np.cos(np.pi * x))
    half = np.exp(-0.02 * np.add.outer(waves**2, waves**2) * step / 2)

    def rate(modes: Any, t: float) -> Any:
        u = np.fft.ifft2(modes).real
        return step * np.fft.fft2(u * (1 - u / (1 + patches * np.sin(t)))).real

    modes, states = np.fft.fft2(0.5 * np.exp(-4 * np.add.outer(x**2, x**2))).real, []
    steps = round(end / step)
    for at in range(steps):
        a = rate(modes, at * step)
        b = rate(half * (modes + a / 2), (at + 0.5) * step)
        c = rate(half * modes + b / 2, (at + 0.5) * step)
        d = rate(half * (half * modes + c), (at + 1) * step)
        modes = half**2 * (modes + a / 6) + half * (b + c) / 3 + d / 6
        if (at + 1) % (steps // SAVED) == 0:
            states.append(modes / size**2)

    def on_grid(axis: Any) -> Any:
        basis = np.cos(np.outer(axis, waves))
        return basis @ np.array(states) @ basis.T

    return on_grid


def worst(states: Any, exact: Any) -> float:
    """The largest relative distance of a saved state."""
    misses = np.linalg.norm(states.reshape(exact.shape) - exact, axis=(1, 2))
    return float(max(misses / np.linalg.norm(exact, axis=(1, 2))))


def reaction(folder: Path) -> None:
    """The discretisations differ, so the error is that against a spectral solution."""
    problem = BOXES["reaction-2d"] | {"parareal": {"subintervals": SAVED}}
    cells, end = problem["mesh"]["cells"], problem["time"]["end"]
    exact, script = spectral(end), Path(__file__).with_name("pde_reaction.py")
    command = [sys.executable, *map(str, (script, folder, cells, end, SAVED))]
    environment = os.environ | {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    seconds, stepping = seconds_of(lambda: float(subprocess.check_output(command, env=environment)))
    error = worst(np.load(folder / "pde.npy"), exact((np.arange(cells) + 0.5) * 2 / cells))
    for step in (0.1, 0.05, 0.025, 0.0125, 0.00625):
        ours = timed(write(folder, problem), {"time.step": step, "time.scheme": "crank-nicolson"})
        states = np.load(folder / "out" / "states.npy")[1:]
        own = worst(states, exact(np.linspace(0, 2, cells + 1)))
        if own <= error:
            break
    for name, theirs in (("py-pde", seconds), ("py-pde, its compiled steps alone", stepping)):
        row(
            [f"reaction, our step {step}", name, f"{theirs:.1f}", f"{error:.0e}"]
            + [f"{ours['elapsed']:.1f}", f"{own:.0e}", f"{theirs / ours['elapsed']:.1f}"]
        )


def main() -> None:
    """Prints a row for each peer."""
    cases = {"stiff": stiff, "reaction": reaction}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    chosen = parser.parse_args().cases
    heading("case", "peer", "its s", "its error", "our s", "our error", "ratio")
    for name in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            cases[name](Path(scratch))


if __name__ == "__main__":
    main()
