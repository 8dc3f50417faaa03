"""A finished solve, read from its result folder."""

from __future__ import annotations

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from . import _html, _plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each mapping holds a file descriptor, so a file of fewer bytes is read.
MAPPED_FROM = 1 << 20


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` and `parareal` give. Look at `converged` before you use the states.

    Large arrays are mapped from the disk. They stay valid whatever becomes of the result folder,
    and a change to them never reaches it.

    Attributes:
        report: The contents of `report.json`.
        times: The time of each state: 0, and the end of each subinterval.
        states: The shape (times, nodes), or (times, variables, nodes) with several variables. From
            `parareal`, each state has the shape of `initial`.
        nodes: The shape (nodes, dimension), or None without a mesh.
        series: Each quantity of the problem's `output` by name, and their times as "t".
        field_times: The times of `output.times`, or None without any.
        fields: Like `states`, at those times.
        page: The report for people, with pictures.
        folder: The result folder, or None without `out`.
        job: The job's id, or None without `server`.
    """

    report: dict[str, Any]
    times: NDArray[np.float64]
    states: NDArray[Any]
    nodes: NDArray[np.float64] | None
    series: dict[str, NDArray[np.float64]]
    field_times: NDArray[np.float64] | None
    fields: NDArray[np.float64] | None
    page: _html.Page
    folder: Path | None
    job: str | None

    @property
    def converged(self) -> bool:
        """Whether every state is within the tolerance of the sequential fine solution."""
        return bool(self.report["converged"])

    @property
    def variables(self) -> list[str]:
        """The names along the second axis of `states`; empty for a single equation."""
        return list(self.report.get("variables", []))

    def plot(self, time: float | None = None) -> Figure:
        """Draws the solution, the series and the error of each iteration, with Matplotlib.

        Args:
            time: The state nearest to this time is drawn; by default the last one.
        """
        row = len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())
        return _plot.figure(self.report, self.times, self.states, self.nodes, self.series, row)

    def __repr__(self) -> str:
        name, method = self.report["problem"], self.report["method"]
        verdict = self.report["verdict"].replace("_", " ")
        return f"<parapod.Result of {name!r} by {method}: {verdict}, states {self.states.shape}>"

    def _repr_html_(self) -> str:
        return _html.summary(self.report, self.states.shape)


def read(folder: Path, is_kept: bool, job: str | None) -> Result:
    """The results in `folder`, which is not needed afterwards."""
    report = json.loads((folder / "report.json").read_bytes())

    def optional(name: str) -> NDArray[np.float64] | None:
        return _array(folder / name) if name in report["files"] else None

    names = [quantity["name"] for quantity in report["series"]]
    return Result(
        report=report,
        times=_array(folder / "times.npy"),
        states=_array(folder / "states.npy"),
        nodes=optional("nodes.npy"),
        series=_series(folder / "series.csv", names) if "series.csv" in report["files"] else {},
        field_times=optional("field_times.npy"),
        fields=optional("fields.npy"),
        page=_html.Page((folder / "report.html").read_bytes()),
        folder=folder if is_kept else None,
        job=job,
    )


def _array(file: Path) -> NDArray[np.float64]:
    try:
        array = np.load(file, mmap_mode="c" if file.stat().st_size >= MAPPED_FROM else None)
    except OSError:
        # The system may refuse to promise the memory that changes would take.
        array = np.load(file, mmap_mode="r")
    return cast("NDArray[np.float64]", array)


def _series(file: Path, names: list[str]) -> dict[str, NDArray[np.float64]]:
    """The names come from the report, since the file's headings are made safe for spreadsheets."""
    with file.open(newline="", encoding="utf-8") as lines:
        next(csv.reader(lines))
        values = np.fromiter((float(cell) for line in lines for cell in line.split(",")), float)
    return dict(zip(["t", *names], values.reshape(-1, 1 + len(names)).T.copy(), strict=True))
