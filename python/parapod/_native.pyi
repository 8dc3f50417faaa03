from pathlib import Path
from typing import Literal, TypedDict, final

from ._order import Order

VERSION: str

class Snapshot(TypedDict):
    activity: str
    fraction: float
    remaining: float | None
    estimate: float | None
    notes: list[str]
    job: str | None

@final
class Call:
    """A request to advance a state over a subinterval."""

    @property
    def times(self) -> tuple[float, float]: ...
    @property
    def is_wanted(self) -> bool: ...
    def state(self) -> bytearray: ...
    def answer(self, state: bytes) -> None: ...
    def fail(self, cause: str) -> None:
        """Leaves it to the method whether to ask again, to go another way or to give up."""

@final
class Run:
    """A solve on threads of its own. Whatever waits for it releases the interpreter lock."""

    def __new__(cls, order: Order, folder: Path, is_scratch: bool) -> Run: ...
    def coarse_call(self, seconds: float) -> Call | None:
        """The next request for the coarse function, if one comes in time."""

    def fine_call(self) -> Call | None:
        """The next request for the fine function, or None once the solve is stopped or over."""

    def progress(self) -> Snapshot: ...
    def stop(self) -> None: ...
    def outcome(
        self, seconds: float
    ) -> tuple[Literal["solved", "bad input", "stopped", "failed"], str] | None:
        """How the solve ended and why, if it ends in time."""

def command(words: list[str]) -> int: ...
