"""A user's function, between the raw states of a solve and arrays in the user's shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays
from ._errors import BadInput

Function: TypeAlias = Callable[[NDArray[Any], float, float], ArrayLike]
Times: TypeAlias = tuple[float, float]


class Request(Protocol):
    """A subinterval to advance over."""

    @property
    def times(self) -> Times:
        """Its start and its end."""

    @property
    def is_wanted(self) -> bool:
        """Whether anyone still waits for the state at its end."""

    def state(self) -> bytearray:
        """A copy of the state at its start."""


class Lane(Protocol):
    """Somewhere for one call of the fine function at a time."""

    def advance(self, request: Request) -> bytes | None:
        """The state at the end, or None if it is no longer wanted."""

    def close(self) -> None:
        """Ends the lane for good, from any thread, and makes `advance` return or raise soon."""


@dataclass(frozen=True)
class Propagator:
    """The fine or the coarse function, with the shape and the type of its states."""

    name: str
    function: Function
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __call__(self, state: bytearray, times: Times) -> bytes:
        return self.raw(self.function(self.array(state), *times), times)

    def label(self, times: Times) -> str:
        """What messages name a call by."""
        return f"{self.name}(u, {times[0]!r}, {times[1]!r})"

    def array(self, state: bytearray) -> NDArray[Any]:
        """The function's argument. It may change or keep it, since nothing else uses `state`."""
        return np.frombuffer(state, self.dtype).reshape(self.shape)

    def raw(self, returned: object, times: Times) -> bytes:
        """A copy of what the function returned, if that is a state."""
        label = self.label(times)
        if returned is None:
            raise BadInput(
                f"{label} returned None; it has to return the state, even one it changed"
            )
        array = _arrays.dense(f"the result of {label}", returned, "biufc")
        if array.dtype.kind == "c" and self.dtype.kind != "c":
            raise BadInput(
                f"{label} returned complex numbers, but `initial` is real; return the real part, "
                "or give a complex `initial`"
            )
        if array.shape != self.shape:
            raise BadInput(
                f"{label} returned the shape {array.shape}, but `initial` has {self.shape}"
            )
        return array.astype(self.dtype, copy=False).tobytes()
