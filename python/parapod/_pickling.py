"""Sending a function to a process that does not share this one's memory."""

import io
import pickle
import types
from typing import Any

from ._errors import BadInput


class _ForStrangers(pickle.Pickler):
    """Refuses the names of `__main__`, which mean nothing in another interpreter."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType) and value.__module__ == "__main__":
            raise pickle.PicklingError(f"{value.__qualname__} is not part of a module")
        return NotImplemented


def by_value(function: object) -> bytes:
    """A pickle for any interpreter. With cloudpickle that holds lambdas and closures too."""
    try:
        import cloudpickle
    except ImportError:
        cloudpickle = None
    try:
        if cloudpickle is not None:
            return bytes(cloudpickle.dumps(function))
        file = io.BytesIO()
        _ForStrangers(file).dump(function)
        return file.getvalue()
    except Exception as cause:
        remedy = "pip install cloudpickle, or move" if cloudpickle is None else "move"
        raise BadInput(
            f"`fine` cannot be sent to another process: {cause}; {remedy} it into a module that "
            "makes what it needs when it is imported, or give a ThreadPoolExecutor as `executor`"
        ) from cause


class Pickled:
    """Is unpickled as the object whose pickle it holds."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._payload,)
