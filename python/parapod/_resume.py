"""Whether a result folder may be resumed with these functions.

A function's code, data and libraries cannot be compared, so only the user can say that it is the
same. What each one gave on the first subinterval is kept, to catch a mistake in that.
"""

import threading
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._errors import BadInput
from ._propagator import Request, Times

FORMAT = 1
# Leaves room for the last bits, which another machine or number of threads may change.
SAME_WITHIN = 1e-12


@dataclass
class _First:
    times: Times
    initial: bytes
    is_wanted: bool = True

    def state(self) -> bytearray:
        return bytearray(self.initial)


class Samples:
    """The first results of the functions, in the work folder of `out`."""

    def __init__(self, out: Path, initial: bytes) -> None:
        self._out, self._work, self._initial = out, out / "parapod-work", initial
        self._writing = threading.Lock()

    def refuse_earlier_run(self) -> None:
        """For a solve that was told neither to resume nor to overwrite."""
        if (self._work / "manifest.json").exists():
            raise BadInput(
                f"{self._out} holds an earlier run, and parapod cannot tell whether its functions "
                "were the same; pass resume=True if they were, or overwrite=True to replace it"
            )

    def keep(self, name: str, request: Request, end: bytes) -> None:
        """Takes note of a result, if it is that of the first subinterval."""
        if request.times[0] == 0 and request.state() == self._initial:
            with self._writing:
                partial = self._work / f"{name}.partial.npz"
                np.savez(partial, format=FORMAT, time=request.times[1], state=np.frombuffer(end))
                partial.replace(self._work / f"{name}.npz")

    def compare(self, name: str, advance: Callable[[Request], bytes | None]) -> None:
        """Refuses a function that no longer gives the result that was kept."""
        remedy = "pass overwrite=True to replace it"
        try:
            with np.load(self._work / f"{name}.npz") as kept:
                version, time, then = int(kept["format"]), float(kept["time"]), kept["state"]
        except (FileNotFoundError, NotADirectoryError):
            return
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            version = None
        if version != FORMAT:
            raise BadInput(
                f"{self._out} holds a run that is damaged or from a newer release; {remedy}"
            )
        now = np.frombuffer(advance(_First((0.0, time), self._initial)) or b"")
        slack = SAME_WITHIN * np.abs(then[np.isfinite(then)]).max(initial=0)
        if now.shape != then.shape or not np.allclose(now, then, 0, slack, equal_nan=True):
            raise BadInput(
                f"{self._out} holds a run of another `{name}` or `initial`, as the state at "
                f"t = {time!r} shows; {remedy}"
            )
