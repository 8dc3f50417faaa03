"""Processes of our own for the fine function.

All of them are started before the solve starts its threads, and none is replaced, so a fork never
copies a thread of ours. Each leads a process group, which ends with whatever the function started.
"""

import contextlib
import gc
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO

from . import _pickling, _worker
from ._errors import BadInput, Error, warn
from ._propagator import Propagator, Request

# Their threads or devices are missing in a forked process, which then hangs or crashes.
UNFORKABLE_MODULES = ["jax", "torch", "tensorflow", "cupy", "mpi4py.MPI"]
UNFORKABLE_LIBRARY = re.compile(rb"/libgomp[^/\n]*\.so")
THREAD_VARIABLES = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from parapod._worker import main; main(int(sys.argv[1]))"
)


def cores() -> int:
    """The cores that this process may use."""
    if sys.platform != "linux":
        return os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0))
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        allowed = min(allowed, max(1, quota // period))
    return allowed


class Process:
    """One process, as a lane."""

    def __init__(
        self,
        fine: Propagator,
        pid: int,
        pipes: tuple[IO[bytes], IO[bytes], IO[bytes]],
        wait: Callable[[], int],
        payload: bytes | None = None,
    ) -> None:
        self._fine, self._pid, self._pipes, self._wait = fine, pid, pipes, wait
        self._payload = payload
        self._status: int | None = None
        self._ending, self._talking = threading.Lock(), threading.Lock()

    def advance(self, request: Request) -> bytes:
        """Raises what the function raised, or says how its process ended."""
        requests, replies, _ = self._pipes
        try:
            with self._talking:
                if self._payload is not None:
                    pickle.dump(self._payload, requests)
                    self._payload = None
                pickle.dump((request.state(), request.times), requests)
                requests.flush()
                reply: bytes | _worker.Failure = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            label, end = self._fine.label(request.times), _describe(self._kill())
            raise Error(f"the process that ran {label} {end}") from None
        if isinstance(reply, _worker.Failure):
            raise reply.exception()
        return reply

    def _kill(self) -> int:
        with self._ending:
            # Until it is waited for, its id cannot pass to another process.
            if self._status is None:
                with contextlib.suppress(OSError):
                    if sys.platform == "win32":
                        os.kill(self._pid, signal.SIGTERM)
                    else:
                        os.killpg(self._pid, signal.SIGKILL)
                self._status = self._wait()
            return self._status

    def close(self) -> None:
        """Kills the process with its group, and waits for its end."""
        self._kill()
        with self._talking:
            _close(*self._pipes)


def _describe(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    hint = ", perhaps for lack of memory" if status == -9 else ""
    return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"


def _close(*files: IO[bytes]) -> None:
    for file in files:
        with contextlib.suppress(OSError):
            file.close()


def _pipe(mode: str) -> tuple[IO[bytes], int]:
    """Our end, which reads or writes, and that of the child."""
    ours, theirs = os.pipe()[:: 1 if mode == "rb" else -1]
    file = os.fdopen(ours, mode)
    _worker.private.add(file)
    return file, theirs


def _wait_for(pid: int) -> int:
    try:
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    except ChildProcessError:
        # The program ignores SIGCHLD, so the status is lost.
        return 1


def _start(fine: Propagator, payload: bytes | None, threads: int) -> Process:
    """Forks, or else starts a new interpreter for the `payload`."""
    (requests, asked), (replies, answered), (lifeline, tied) = map(_pipe, ["wb", "rb", "wb"])
    pipes, parent = (requests, replies, lifeline), os.getpid()
    try:
        if payload is not None:
            is_posix = sys.platform != "win32"
            child = subprocess.Popen(
                [sys.executable, "-c", BOOTSTRAP, str(tied), *map(str, sys.path)],
                stdin=asked,
                stdout=answered,
                env=dict.fromkeys(THREAD_VARIABLES, str(threads)) | dict(os.environ),
                pass_fds=[tied] if is_posix else [],
                process_group=0 if is_posix else None,
            )
            return Process(fine, child.pid, pipes, child.wait, payload)
        _worker.flush_output()
        if pid := os.fork():
            # Whichever of the two comes first makes the group.
            with contextlib.suppress(OSError):
                os.setpgid(pid, pid)
            return Process(fine, pid, pipes, lambda: _wait_for(pid))
        os.setpgid(0, 0)
        # The parent's garbage is the parent's to finalise.
        gc.freeze()
        _limit_threads(threads)
        _worker.serve(lambda: fine, os.fdopen(asked, "rb"), os.fdopen(answered, "wb"), tied)
        os._exit(0)
    except BaseException:
        _close(*pipes)
        raise
    finally:
        if os.getpid() != parent:
            os._exit(1)
        for end in [asked, answered, tied]:
            os.close(end)


def _limit_threads(threads: int) -> None:
    """Keeps the linear algebra of each forked process to its share of the cores, if it can."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        with contextlib.suppress(ImportError):
            import threadpoolctl

            threadpoolctl.threadpool_limits(threads)


def _unforkable() -> str | None:
    """What in this process is known not to survive a fork."""
    for module in UNFORKABLE_MODULES:
        if module in sys.modules:
            return module
    with contextlib.suppress(OSError):
        if UNFORKABLE_LIBRARY.search(Path("/proc/self/maps").read_bytes()):
            return "GNU OpenMP"
    return None


def _payload(fine: Propagator, start_method: object) -> bytes | None:
    """The function for new interpreters, or None if this one is to be forked."""
    if start_method == "fork" and hasattr(os, "fork"):
        return None
    if start_method not in (None, "spawn"):
        known = '"fork" or "spawn"' if hasattr(os, "fork") else '"spawn"'
        raise BadInput(f"start_method: expected {known}, not {start_method!r:.80}")
    if start_method == "spawn" or sys.platform != "linux":
        return _pickling.by_value(fine)
    if (hazard := _unforkable()) is None:
        return None
    try:
        return _pickling.by_value(fine)
    except BadInput as obstacle:
        warn(
            f"{hazard} is loaded, and may hang in a forked process if `fine` uses it. Forking is "
            f'the only way, since {obstacle}. With start_method="fork" there is no warning'
        )
        return None


def start(
    fine: Propagator, count: int, start_method: object, stack: contextlib.ExitStack
) -> list[Process]:
    """So many processes, which `stack` ends."""
    payload, processes = _payload(fine, start_method), []
    for _ in range(count):
        try:
            processes.append(_start(fine, payload, max(1, cores() // count)))
        except OSError as cause:
            raise Error(f"cannot start {count} processes: {cause}; give fewer `workers`") from None
        stack.callback(processes[-1].close)
    return processes
