"""Answering a solve's requests for fine and coarse steps."""

import re
import threading
import time
from collections.abc import Sequence

from ._errors import BadInput, Error, warn
from ._native import Call, Run
from ._propagator import Lane, Propagator, Times
from ._resume import Samples
from ._run import Client

# An executor may block a thread in `submit`, which must not hold up Ctrl-C.
JOIN_WITHIN = 0.5

WORDING = {
    "A local run goes on": "With resume=True it goes on",
    "add --set ": "pass ",
    "the stepper": "`fine`",
    "method = ": "method=",
}


class Functions(Client):
    """Coarse steps run in the thread that called parapod, and a thread feeds each lane.

    An exception may be due to a wild guess, which `learned` can take back, so the method decides.
    Only one of `fine` that cannot be due to the fit ends the solve at once.
    """

    def __init__(
        self,
        fine: Propagator,
        coarse: Propagator,
        lanes: Sequence[Lane],
        samples: Samples | None,
        is_learned: bool,
    ) -> None:
        self._is_learned = is_learned
        self._solved: set[Times] = set()
        self._fine, self._coarse, self._lanes, self._samples = fine, coarse, lanes, samples
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []
        self._setbacks: dict[str, tuple[str, BaseException]] = {}

    def start(self, run: Run) -> None:
        for lane in self._lanes:
            thread = threading.Thread(target=self._feed, args=[run, lane], daemon=True)
            thread.start()
            self._threads.append(thread)

    def _feed(self, run: Run, lane: Lane) -> None:
        while call := run.fine_call():
            try:
                if (end := lane.advance(call)) is not None:
                    self._solved.add(call.times)
                    self._deliver(self._fine, call, end)
            except BaseException as error:
                is_users = isinstance(error, Exception) and not isinstance(error, Error)
                if is_users and self._is_learned and call.times in self._solved:
                    self._refuse(self._fine, call, error)
                    continue
                self._errors.append(_blamed(error, self._fine, call.times))
                run.stop()

    def answer(self, call: Call) -> None:
        try:
            end = self._coarse(call.state(), call.times)
        except BadInput:
            raise
        except Exception as error:
            self._refuse(self._coarse, call, error)
        else:
            self._deliver(self._coarse, call, end)

    def _refuse(self, propagator: Propagator, call: Call, error: BaseException) -> None:
        cause = f"{propagator.label(call.times)} raised {error!a:.200}"
        self._setbacks[propagator.name] = (cause, _blamed(error, propagator, call.times))
        call.fail(cause)

    def explain(self, failure: str) -> None:
        for name, (_, error) in list(self._setbacks.items()):
            if f"{name}(u, " in failure:
                raise error

    def warn_of_setbacks(self) -> None:
        """An exception does not pass in silence, even if the solve got around it."""
        for cause, _ in list(self._setbacks.values()):
            warn(f"{cause}, but the solve could go on")

    def _deliver(self, propagator: Propagator, call: Call, end: bytes) -> None:
        if self._samples is not None:
            self._samples.keep(propagator.name, call, end)
        call.answer(end)

    def check(self) -> None:
        if self._errors:
            raise self._errors[0]

    def close(self) -> None:
        for lane in self._lanes:
            lane.close()
        deadline = time.monotonic() + JOIN_WITHIN
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def reword(self, advice: str) -> str:
        for theirs, ours in WORDING.items():
            advice = advice.replace(theirs, ours)
        return re.sub(r"\bparareal\.(?=[a-z])", "", advice)


def _blamed(error: BaseException, propagator: Propagator, times: Times) -> BaseException:
    """The exception, which now names the call. A `SystemExit` must not end this process too."""
    label = propagator.label(times)
    if not isinstance(error, Exception):
        ordinary = Error(f"{label} raised {error!r}")
        ordinary.__cause__ = error
        return ordinary
    if not (isinstance(error, Error) and label in str(error)):
        error.add_note(f"parapod was calling {label}")
    return error
