"""Seeing a solve through: its folder, its progress, Ctrl-C, its warnings and its errors."""

from __future__ import annotations

import atexit
import re
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from . import _html, _progress, _result
from ._errors import BadInput, ConvergenceWarning, Error, warn
from ._native import Call, Run
from ._order import Order

LOOK_EVERY = 0.1
# Assembly and factorisations cannot be stopped, so after this time they end in the background.
STOP_WITHIN = 1.2

KEYWORDS = {
    "--accuracy": "accuracy=",
    "--memory": "memory=",
    "--out": "out=",
    "--overwrite": "overwrite=True",
    "--server": "server=",
    "--stepper": "parapod.parareal",
    "--threads": "threads=",
    "--tls-ca": "tls_ca=",
    "--token": "token=",
    "--verify": "verify=",
}


class Client:
    """What a solve needs of Python. For `solve` that is only the wording of advice."""

    def start(self, run: Run) -> None:
        """Begins to answer the requests for fine steps."""

    def answer(self, call: Call) -> None:
        """Answers a request for coarse steps."""

    def check(self) -> None:
        """Raises what went wrong in a fine step."""

    def explain(self, failure: str) -> None:
        """Raises the exception that is behind a failed solve, if there is one."""

    def close(self) -> None:
        """Ends all fine steps, after the solve was stopped or has ended."""

    def reword(self, advice: str) -> str:
        """The command line's advice, for a caller of this function."""
        return re.sub(r"--set ([\w.]+)=(\d+)", r'set={"\1": \2}', advice)


def see_through(
    order: Order, out: Path | None, progress: bool | None, client: Client
) -> _result.Result:
    """Solves into `out`, or into a temporary folder that is gone when this returns."""
    try:
        folder = out or Path(tempfile.mkdtemp(prefix="parapod-"))
    except OSError as cause:
        raise Error(f"cannot make a temporary folder: {cause}; give one as `out`") from None
    watch, verdict = _Watch(_progress.display(progress), client), "Stopped."
    try:
        job = watch.follow(order, folder, out is None)
        result = _result.read(folder, out is not None, job)
        verdict = _html.verdict(result.report)
    finally:
        if out is None:
            _remove(folder)
        watch.display.close(verdict)
    watch.warn_of(result.report["warnings"])
    if not result.converged:
        warn(_advice(result.report, out is not None, client), ConvergenceWarning)
    return result


def _remove(folder: Path) -> None:
    """A mapping outlives the name of its file, except on Windows, which keeps the file."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _advice(report: dict[str, Any], is_kept: bool, client: Client) -> str:
    advice = " ".join(report["advice"])
    advice = advice if is_kept else advice.replace(" A local run goes on from here.", "")
    return f"{_html.verdict(report)} {client.reword(advice)}".strip()


def _failure(kind: str, message: str) -> Error:
    error = BadInput(message) if kind == "bad input" else Error(message)
    flags = [flag for flag in dict.fromkeys(re.findall(r"--[a-z-]+", message)) if flag in KEYWORDS]
    if flags:
        error.add_note("In Python, " + " and ".join(f"{it} is {KEYWORDS[it]}" for it in flags))
    return error


class _Watch:
    def __init__(self, display: _progress.Display, client: Client) -> None:
        self.display = display
        self._client = client
        self._warned: set[str] = set()

    def warn_of(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.display.clear()
                warn(warning)

    def follow(self, order: Order, folder: Path, is_scratch: bool) -> str | None:
        """Returns when the results are written, with the job's id if it has one."""
        run = Run(order, folder, is_scratch)
        try:
            self._client.start(run)
            kind, message = self._wait(run)
        except BaseException as interruption:
            deadline = time.monotonic() + STOP_WITHIN
            run.stop()
            self._client.close()
            outcome = run.outcome(max(deadline - time.monotonic(), 0))
            if outcome and run.progress()["job"]:
                interruption.add_note(outcome[1])
            raise
        self._client.close()
        if kind != "solved":
            raise _failure(kind, message)
        self._look(run)
        return run.progress()["job"]

    def _wait(self, run: Run) -> tuple[str, str]:
        due = 0.0
        while (outcome := run.outcome(0)) is None:
            if time.monotonic() >= due:
                self._look(run)
                due = time.monotonic() + LOOK_EVERY
            if call := run.coarse_call(LOOK_EVERY):
                self._client.answer(call)
            self._client.check()
        if outcome[0] != "solved":
            self._client.check()
            self._client.explain(outcome[1])
        return outcome

    def _look(self, run: Run) -> None:
        now, label = run.progress(), "warning: "
        self.warn_of([note.removeprefix(label) for note in now["notes"] if note.startswith(label)])
        self.display.show(now)
