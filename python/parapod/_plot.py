"""A first look at a result, with Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Array: TypeAlias = NDArray[Any]

MAX_VARIABLES = 4
MAX_SERIES = 4
# A state without a mesh and with so few values is drawn against time.
FEW = 8


def figure(
    report: dict[str, Any],
    times: Array,
    states: Array,
    nodes: Array | None,
    series: dict[str, Array],
    row: int,
) -> Figure:
    """A panel for each variable at `times[row]`, for each quantity, and for the iterations."""
    try:
        from matplotlib import pyplot
    except ImportError as cause:
        raise ImportError("plot() needs Matplotlib: pip install matplotlib") from cause

    panels: list[tuple[str, Callable[[Axes], None]]] = []
    when = f" at t = {times[row]:.6g}" if report["end"] else ""
    is_complex = states.dtype.kind == "c"
    if nodes is not None:
        names = report.get("variables") or ["u"]
        for name, values in zip(names, states[row].reshape(len(names), -1), strict=True):
            panels.append((name + when, partial(_field, nodes, values)))
        del panels[MAX_VARIABLES:]
    elif states[0].size <= FEW and len(times) > 1:
        title = "real part of the state" if is_complex else "state"
        panels.append((title, partial(_curve, "t", times, states.real.reshape(len(times), -1))))
    else:
        title = "real part of the state" if is_complex else "state"
        panels.append((title + when, partial(_state, np.real(states[row]))))
    if len(series.get("t", ())) > 1:
        for name in list(series)[1 : 1 + MAX_SERIES]:
            panels.append((name, partial(_curve, "t", series["t"], series[name])))
    if len(report["iterations"]) > 1:
        panels.append(("relative error", partial(_iterations, report)))

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    drawn = pyplot.figure(figsize=(4.4 * columns, 3.4 * rows + 0.3), layout="constrained")
    for number, (title, draw) in enumerate(panels, 1):
        axes = drawn.add_subplot(rows, columns, number)
        axes.set_title(title, parse_math=False)
        draw(axes)
    verdict = report["verdict"].replace("_", " ")
    drawn.suptitle(f"{report['problem']}: {verdict}", parse_math=False)
    return drawn


def _curve(label: str, along: Array, values: Array, axes: Axes) -> None:
    axes.plot(along, values, "-" if len(along) > 1 else "o")
    axes.set_xlabel(label)


def _state(state: Array, axes: Axes) -> None:
    if state.ndim == 2 and min(state.shape) > FEW:
        axes.figure.colorbar(axes.imshow(state, origin="lower", aspect="auto"))
    elif state.ndim == 2:
        lines = state.T if len(state) <= FEW else state
        _curve("index", np.arange(len(lines)), lines, axes)
    else:
        _curve("index", np.arange(state.size), state.ravel(), axes)


def _lattice(nodes: Array, values: Array) -> tuple[list[Array], Array] | None:
    """The coordinates along each axis and the values in that shape, if the nodes fill a lattice."""
    lines, indices = zip(*(np.unique(it, return_inverse=True) for it in nodes.T), strict=True)
    if math.prod(map(len, lines)) != len(nodes):
        return None
    grid = np.full([len(line) for line in lines], np.nan)
    grid[indices] = values
    return list(lines), grid


def _field(nodes: Array, values: Array, axes: Axes) -> None:
    """A solid is cut halfway up. Without its cells, a mesh that is no lattice is drawn as dots."""
    if nodes.shape[1] == 1:
        order = np.argsort(nodes[:, 0], kind="stable")
        return _curve("x", nodes[order, 0], values[order], axes)
    height = None
    if lattice := _lattice(nodes, values):
        lines, grid = lattice
        if len(lines) == 3:
            middle = len(lines[2]) // 2
            height, grid = lines[2][middle], grid[:, :, middle]
        colours = axes.pcolormesh(lines[0], lines[1], grid.T, shading="gouraud", rasterized=True)
    else:
        if nodes.shape[1] == 3:
            height = (nodes[:, 2].min() + nodes[:, 2].max()) / 2
            near = np.argsort(np.abs(nodes[:, 2] - height))[: int(2 * len(nodes) ** (2 / 3))]
            nodes, values = nodes[near[::-1]], values[near[::-1]]
        size = min(60.0, max(1.0, 30_000 / len(nodes)))
        colours = axes.scatter(nodes[:, 0], nodes[:, 1], size, values, lw=0, rasterized=True)
    axes.figure.colorbar(colours)
    width, depth = np.ptp(nodes[:, :2], axis=0)
    axes.set_aspect("equal" if depth / 5 < width < 5 * depth else "auto")
    axes.set_xlabel("x" if height is None else f"x, at z = {height:.4g}")
    axes.set_ylabel("y")


def _iterations(report: dict[str, Any], axes: Axes) -> None:
    for key, label in [("estimate", "estimated"), ("error", "true")]:
        points = [(it["k"], it[key]) for it in report["iterations"] if it.get(key)]
        if points:
            axes.plot(*zip(*points, strict=True), "o-", label=label)
    if exact := [it["k"] for it in report["iterations"] if it["estimate"] == 0]:
        axes.plot(exact, [report["tolerance"] / 10] * len(exact), "kv", label="zero")
    axes.axhline(report["tolerance"], color="grey", linestyle="--", label="tolerance")
    axes.set_yscale("log")
    axes.set_xlabel("iteration")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend()
