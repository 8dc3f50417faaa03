"""Plots of errors against iterations, for the manual."""

from dataclasses import dataclass, field

from common import ROOT
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


@dataclass
class Panel:
    """One pair of axes; each line is a list of iterations with their errors."""

    title: str
    lines: dict[str, list[tuple[int, float]]] = field(default_factory=dict)


def draw(name: str, panels: list[Panel]) -> str:
    """Writes docs/images/NAME.png with the panels side by side; returns a paragraph showing it."""
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=True)
    for axes, panel in zip(all_axes, panels, strict=True):
        for (label, points), marker in zip(panel.lines.items(), "os^vD", strict=False):
            axes.semilogy(*zip(*points, strict=True), marker=marker, markersize=3, label=label)
        axes.set(title=panel.title, xlabel="iteration k")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.3)
    all_axes[0].set_ylabel("largest relative L2 error")
    all_axes[0].legend()
    figure.savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=90, metadata={"Software": None})
    return f"\n![The error after each iteration](images/{name}.png)\n"
