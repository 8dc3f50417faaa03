"""Showing a running solve: a bar in a terminal or a notebook, and plain lines in a log."""

from __future__ import annotations

import contextlib
import html
import math
import os
import sys
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._native import Snapshot

BAR_LENGTH = 16


class Display:
    """Shows nothing."""

    def show(self, now: Snapshot) -> None:
        """Draws the latest state."""

    def clear(self) -> None:
        """Makes room for other output."""

    def close(self, verdict: str) -> None:
        """Ends the display."""


def display(wanted: bool | None) -> Display:
    """The display that suits this process. Nothing goes into a log unless it is `wanted`."""
    if wanted is not None and not wanted:
        return Display()
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is not None:
        return _Notebook()
    with contextlib.suppress(AttributeError, ValueError):
        if sys.stderr.isatty():
            return _Terminal()
    return _Log() if wanted else Display()


def _figures(now: Snapshot) -> str:
    parts = [f"{100 * now['fraction']:.0f}%"]
    if (left := now["remaining"]) is not None and math.isfinite(left):
        parts.append(f"{math.ceil(left)} s left" if left < 120 else f"{left / 60:.0f} min left")
    if now["estimate"] is not None and math.isfinite(now["estimate"]):
        parts.append(f"estimated error {now['estimate']:.1e}")
    return ", ".join(parts)


def _activity(now: Snapshot) -> str:
    return now["activity"] or "setting up"


def _news(now: Snapshot) -> list[str]:
    return [note for note in now["notes"] if not note.startswith("warning: ")]


def _write(text: str) -> None:
    """A solve should not fail because nobody reads its progress."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()


def _printable(text: str) -> str:
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in text)


class _Stream(Display):
    def __init__(self) -> None:
        self._told: set[str] = set()

    def _tell(self, now: Snapshot) -> None:
        for note in _news(now):
            if note not in self._told:
                self._told.add(note)
                self.close(note)

    def close(self, verdict: str) -> None:
        self.clear()
        _write(_printable(verdict) + "\n")


class _Terminal(_Stream):
    _drawn = 0

    def show(self, now: Snapshot) -> None:
        self._tell(now)
        bar = "=" * int(BAR_LENGTH * now["fraction"])
        line = f"{_printable(_activity(now))} [{bar:{BAR_LENGTH}}] {_figures(now)}"
        columns = 80
        with contextlib.suppress(AttributeError, OSError, ValueError):
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or columns
        # A line that wraps could not be drawn over.
        line = line.ljust(self._drawn)[: columns - 1]
        self._drawn = len(line)
        _write("\r" + line)

    def clear(self) -> None:
        _write("\r" + " " * self._drawn + "\r")
        self._drawn = 0


class _Log(_Stream):
    EVERY = 10.0
    _last = ("", -math.inf)

    def show(self, now: Snapshot) -> None:
        self._tell(now)
        activity, when = self._last
        if _activity(now) != activity or time.monotonic() - when > self.EVERY:
            self._last = (_activity(now), time.monotonic())
            _write(f"{_printable(_activity(now))}: {_figures(now)}\n")


class _Notebook(Display):
    def __init__(self) -> None:
        self._handle: Any = None
        self._text = ""

    def _draw(self, text: str, markup: str) -> None:
        from IPython.display import display

        bundle = {"text/plain": text, "text/html": markup}
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True)
        elif text != self._text:
            self._handle.update(bundle, raw=True)
        self._text = text

    def show(self, now: Snapshot) -> None:
        lines = [*_news(now), f"{_activity(now)}: {_figures(now)}"]
        *notes, state = map(html.escape, lines)
        bar = f'<progress value="{now["fraction"]:.3f}"></progress> {state}'
        self._draw("\n".join(lines), "<br>".join([*notes, bar]))

    def close(self, verdict: str) -> None:
        self._draw(verdict, html.escape(verdict))
