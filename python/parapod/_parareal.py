"""`parapod.parareal`."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _problem, _processes
from ._errors import BadInput
from ._executor import Submitter
from ._order import MAX_THREADS, Order, PathLike, Settings, count, flag, path
from ._propagator import Function, Lane, Propagator
from ._result import Result
from ._resume import Samples
from ._run import see_through
from ._serving import Functions

STEPPER = "python"
METHODS = ["learned", "parareal", "sequential"]
MAX_SUBINTERVALS = 10_000


def parareal(
    fine: Function,
    coarse: Function,
    initial: ArrayLike,
    end: float,
    subintervals: int = 128,
    tolerance: float = 1e-6,
    max_iterations: int = 50,
    autonomous: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    *,
    method: Literal["learned", "parareal", "sequential"] = "learned",
    verify: bool = False,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    start_method: Literal["fork", "spawn"] | None = None,
    progress: bool | None = None,
) -> Result:
    """Runs a solver of your own in parallel in time.

    The result approximates calling `fine` on one subinterval after another.

    Args:
        fine: `fine(u, t0, t1)` returns the state at `t1`, in the shape of `initial`. It may change
            `u`, which is its own copy. It runs in other processes, or on `executor`.
        coarse: The same, but much cheaper and less accurate. It runs in the calling thread.
        initial: The state at time 0: real or complex numbers in any shape.
        end: The last time.
        subintervals: Into how many equal parts the time is cut.
        tolerance: The largest error of a state, relative to its Euclidean norm.
        max_iterations: The passes over the subintervals before giving up.
        autonomous: Whether the functions depend only on `u` and on `t1 - t0`. Then "learned" can
            use on each subinterval what it saw on the others, and often needs far fewer passes.
        workers: The calls of `fine` at once. By default that is the executor's size if it tells
            that, and otherwise the number of cores.
        executor: Any `concurrent.futures` executor, or a Dask client. It is never shut down.
        method: "learned" corrects `coarse` from earlier passes, "parareal" is the classical
            method, and "sequential" only calls `fine`.
        verify: Also solve sequentially, for the true error and a measured speed-up.
        out: A result folder. Without it, nothing stays on the disk.
        resume: Go on with the run that `out` holds, which has to be of the same functions.
        overwrite: Start afresh, and replace whatever results `out` holds.
        start_method: How processes start without an executor. "fork" takes any function and is the
            default on Linux; "spawn" pickles it for new interpreters.
        progress: Whether to show progress; by default only in a terminal or a notebook.

    Returns:
        The result, with the state at 0 and at the end of each subinterval. If it has not
        converged, there is also a `ConvergenceWarning`.

    Raises:
        BadInput: An argument is at fault, or a function returned something that is no state.
        Error: Anything else left no result, such as a process that was killed.
        Exception: Whatever a function raised, with its traceback.
    """
    for name, function in [("fine", fine), ("coarse", coarse)]:
        if not callable(function):
            raise BadInput(f"{name}: expected a function of (u, t0, t1), not {function!r:.80}")
    if method not in METHODS:
        raise BadInput(f"method: expected one of {', '.join(METHODS)}, not {method!r:.80}")
    start = _initial(initial)
    on_fine = Propagator("fine", fine, start.shape, start.dtype)
    on_coarse = Propagator("coarse", coarse, start.shape, start.dtype)
    subintervals = count("subintervals", subintervals, MAX_SUBINTERVALS)
    resume, overwrite = flag("resume", resume), flag("overwrite", overwrite)
    folder = None if out is None else Path(path("out", out)).absolute()
    if resume and (overwrite or folder is None):
        raise BadInput("resume: needs `out`, and cannot be combined with `overwrite`")
    samples = None if folder is None else Samples(folder, start.tobytes())
    if samples is not None and not resume and not overwrite:
        samples.refuse_earlier_run()

    submitter = None if executor is None else Submitter(executor, on_fine)
    if workers is None:
        workers = min((submitter and submitter.size) or _processes.cores(), MAX_THREADS)
    at_once = 1 if method == "sequential" else subintervals
    workers = min(count("workers", workers, MAX_THREADS), at_once)
    settings = Settings(workers, None, flag("verify", verify), False, overwrite, STEPPER)
    problem = {
        "stepper": {
            "name": STEPPER,
            "initial": start.ravel().view(np.float64),
            "autonomous": flag("autonomous", autonomous),
        },
        "time": {"end": end},
        "parareal": {
            "method": method,
            "subintervals": subintervals,
            "tolerance": tolerance,
            "max_iterations": max_iterations,
        },
    }
    with contextlib.ExitStack() as stack:
        stack.enter_context(_keys_as_arguments())
        order = Order(_problem.from_dict("parareal", problem), settings)
        lanes: Sequence[Lane]
        if submitter is None:
            lanes = _processes.start(on_fine, workers, start_method, stack)
        else:
            lanes = [submitter] * workers
        if samples is not None and not overwrite:
            samples.compare("coarse", lambda it: on_coarse(it.state(), it.times))
            samples.compare("fine", lanes[0].advance)
        functions = Functions(on_fine, on_coarse, lanes, samples, method == "learned")
        result = see_through(order, folder, progress, functions)
    functions.warn_of_setbacks()
    states = result.states.view(start.dtype).reshape(len(result.times), *start.shape)
    return dataclasses.replace(result, states=states)


def _initial(given: object) -> NDArray[Any]:
    array = _arrays.dense("initial", given, "biufc")
    array = array.astype(complex if array.dtype.kind == "c" else float, order="C")
    if array.size == 0:
        raise BadInput("initial: holds no value")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
        raise BadInput(f"initial: the value at {place} is {np.atleast_1d(array)[place]}")
    return array


@contextlib.contextmanager
def _keys_as_arguments() -> Iterator[None]:
    """The caller gave `end`, and has never seen the `time.end` that it became."""
    try:
        yield
    except BadInput as error:
        error.args = (re.sub(r"^(parareal|stepper|time)\.(?=\w+: )", "", str(error)),)
        raise
