"""A parallel-in-time solver for time-dependent PDEs.

`solve` takes a problem file or a dict of the same shape, and `parareal` two functions of your own.
Both give a `Result`.

>>> import parapod
>>> result = parapod.solve({
...     "mesh": {"box": ["pi"], "cells": 64},
...     "equation": {"diffusion": 1, "initial": "cos(x)"},
...     "time": {"end": 1, "step": 0.001},
... })
>>> result.converged, round(float(result.states[-1, 0]), 3)
(True, 0.368)
"""

import importlib
import typing

from ._errors import BadInput, ConvergenceWarning, Error, ParapodWarning
from ._native import VERSION

__version__: str = VERSION
__all__ = [
    "BadInput",
    "ConvergenceWarning",
    "Error",
    "Page",
    "ParapodWarning",
    "Result",
    "parareal",
    "solve",
]

if typing.TYPE_CHECKING:
    from ._html import Page
    from ._parareal import parareal
    from ._result import Result
    from ._solve import solve
else:
    # The `parapod` command imports this module too, and should start without NumPy.
    _HOMES = {"Page": "_html", "Result": "_result", "parareal": "_parareal", "solve": "_solve"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
