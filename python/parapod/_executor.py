"""A user's executor for the fine function. Only our own futures are ever cancelled."""

import concurrent.futures as futures
import contextlib
import pickle
from typing import Any

from . import _pickling
from ._errors import BadInput, Error
from ._propagator import Propagator, Request

LOOK_EVERY = 0.05


def _size(executor: Any) -> int | None:
    """The calls that it runs at once, for the executors that tell."""
    with contextlib.suppress(AttributeError):
        return sum(executor._client.nthreads().values()) or None
    size = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    return size if isinstance(size, int) else None


class Submitter:
    """An executor as any number of lanes.

    The function itself is submitted, so the executor's workers do not need parapod.
    """

    def __init__(self, executor: Any, fine: Propagator) -> None:
        # The futures of a Dask client are of another kind than those of its executor.
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise BadInput(
                f"executor: expected a concurrent.futures executor, not {executor!r:.80}"
            )
        self.size = _size(executor)
        self._executor, self._fine, self._is_closed = executor, fine, False
        self._function: object = fine.function
        if isinstance(executor, futures.ProcessPoolExecutor):
            try:
                pickle.dumps(fine.function)
            except Exception:
                self._function = _pickling.Pickled(_pickling.by_value(fine.function))

    def advance(self, request: Request) -> bytes | None:
        """Raises what the function or the executor raised."""
        start = self._fine.array(request.state())
        future = self._executor.submit(self._function, start, *request.times)
        while not future.done():
            if self._is_closed or not request.is_wanted:
                future.cancel()
                return None
            futures.wait([future], LOOK_EVERY)
        if future.cancelled():
            raise Error(f"the executor cancelled {self._fine.label(request.times)}")
        return self._fine.raw(future.result(), request.times)

    def close(self) -> None:
        """Cancels the calls that have not begun. An executor cannot stop the others."""
        self._is_closed = True
