"""Results in a notebook."""

import html
from pathlib import Path
from typing import Any

from ._order import PathLike

LISTED_QUANTITIES = 12


class Page:
    """A result's `report.html`, which shows itself in a notebook and needs no other file."""

    __module__ = "parapod"

    def __init__(self, contents: bytes) -> None:
        self._contents = contents

    def save(self, file: PathLike) -> None:
        """Writes the page, for a browser."""
        Path(file).write_bytes(self._contents)

    def __repr__(self) -> str:
        return f"<parapod.Page of {len(self._contents)} bytes>"

    def _repr_html_(self) -> str:
        page = html.escape(self._contents.decode())
        style = "width: 100%; height: 80vh; border: 0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


def verdict(report: dict[str, Any]) -> str:
    """How a run went, in a sentence or two."""
    word = report["verdict"].replace("_", " ").capitalize()
    message: str = report["message"]
    return message if message.startswith(word) else f"{word}. {message}"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.6g}"


def _table(rows: list[list[object]]) -> str:
    def cells(tag: str, row: list[object]) -> str:
        return "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row)

    lines = [cells("th", rows[0]), *(cells("td", row) for row in rows[1:])]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def summary(report: dict[str, Any], shape: tuple[int, ...]) -> str:
    """The verdict, the warnings, the size of the run and its quantities."""
    last = report["iterations"][-1] if report["iterations"] else {}
    facts = {
        "method": report["method"],
        "states": " × ".join(map(str, shape)),
        "iterations": len(report["iterations"]),
        "estimated error": _number(last.get("estimate")),
        "true error": _number(last.get("error")),
        "tolerance": _number(report["tolerance"]),
        "seconds": f"{report['seconds']['wall']:.3g}",
    }
    facts = {name: value for name, value in facts.items() if value != ""}
    style = "" if report["converged"] else ' style="color: #d33"'
    parts = [
        f"<p{style}><b>{html.escape(report['problem'])}:</b> {html.escape(verdict(report))}</p>",
        *(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in report["warnings"]),
        _table([list(facts), list(facts.values())]),
    ]
    if report["converged"] and report["series"]:
        rows: list[list[object]] = [["quantity", "last value", "mean of the second half"]]
        for quantity in report["series"][:LISTED_QUANTITIES]:
            rows.append(
                [quantity["name"], *map(_number, [quantity["last"], quantity["late_mean"]])]
            )
        parts.append(_table(rows))
    return "<div>" + "".join(parts) + "</div>"
