"""The life of a process that calls the fine function.

It reads a pickle of a state and two times, and answers with one of the new state or of a `Failure`.
"""

import contextlib
import os
import pickle
import signal
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

from ._errors import Error
from ._propagator import Propagator

# The ends of pipes that only this process may hold, so that they close when it ends.
private: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


def _forget_private() -> None:
    """Closing a file could flush it or wait for its lock, so only its descriptor is replaced."""
    for file in private:
        with contextlib.suppress(ValueError), open(os.devnull, "r+b", buffering=0) as nothing:
            os.dup2(nothing.fileno(), file.fileno(), inheritable=False)
    private.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_private)


class RemoteTraceback(Exception):
    """Where an exception was raised in another process."""


@dataclass
class Failure:
    """An exception on its way to the parent."""

    pickled: bytes
    summary: str
    trace: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Keeps the text apart, since not every exception survives pickling."""
        pickled = b""
        with contextlib.suppress(Exception):
            pickled = pickle.dumps(error)
        summary = traceback.format_exception_only(error)[-1].strip()
        return cls(pickled, summary, "".join(traceback.format_exception(error)))

    def exception(self) -> BaseException:
        """The original if it can be had, with its traceback as the cause."""
        try:
            error: BaseException = pickle.loads(self.pickled)
        except Exception:
            error = Error(self.summary)
        error.__cause__ = RemoteTraceback("\n" + self.trace.rstrip())
        return error


def flush_output() -> None:
    """Keeps printed text from being written twice after a fork, or never after a kill."""
    for stream in [sys.stdout, sys.stderr]:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _die_with_parent(lifeline: int) -> None:
    """Kills this process group when the pipe `lifeline` closes, however the parent has ended."""
    if sys.platform == "linux":
        import fcntl

        # The kernel does it, even while compiled code holds the interpreter lock.
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    elif sys.platform != "win32":

        def wait() -> None:
            os.read(lifeline, 1)
            os.killpg(0, signal.SIGKILL)

        threading.Thread(target=wait, daemon=True).start()


def serve(
    load: Callable[[], Propagator], requests: IO[bytes], replies: IO[bytes], lifeline: int
) -> None:
    """Answers requests until there are no more."""
    _die_with_parent(lifeline)
    private.update([requests, replies])
    # Reading the terminal would suspend a process group that is not in the foreground.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    fine = None
    while True:
        try:
            state, times = pickle.load(requests)
        except EOFError:
            return
        reply: bytes | Failure
        try:
            fine = fine or load()
            reply = fine(state, times)
        except BaseException as error:
            reply = Failure.of(error)
        flush_output()
        pickle.dump(reply, replies)
        replies.flush()


def main(lifeline: int) -> None:
    """Serves a parent that started a new interpreter, and sends the function first."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    payload = pickle.load(requests)
    serve(lambda: pickle.loads(payload), requests, replies, lifeline)
