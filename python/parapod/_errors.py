"""What parapod raises, and what it warns of."""

import os
import sys
import warnings


class Error(Exception):
    """There is no result, for a reason such as a full disk or an unavailable server."""

    __module__ = "parapod"


class BadInput(Error, ValueError):
    """The problem, an argument or the result folder is at fault."""

    __module__ = "parapod"


class ParapodWarning(UserWarning):
    """Something may make the solution differ from the one that you mean."""

    __module__ = "parapod"


class ConvergenceWarning(ParapodWarning):
    """The solve diverged or stopped short of its tolerance, so its states are not to be trusted."""

    __module__ = "parapod"


def warn(message: str, category: type[ParapodWarning] = ParapodWarning) -> None:
    """Warns at the line that called parapod.

    Python shows a warning once for each line. In a loop that would hide all but the first of
    several doubtful solves, so no record of earlier warnings is kept.
    """
    frame, ours = sys._getframe(), os.path.dirname(__file__)
    while frame.f_back is not None and os.path.dirname(frame.f_code.co_filename) == ours:
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "__main__")
    warnings.warn_explicit(message, category, frame.f_code.co_filename, frame.f_lineno, module)
