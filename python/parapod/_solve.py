"""`parapod.solve`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _problem
from ._errors import BadInput
from ._order import MAX_THREADS, Order, PathLike, Server, Settings, count, flag, path
from ._result import Result
from ._run import Client, see_through


def solve(
    problem: PathLike | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    threads: int | None = None,
    verify: bool = False,
    server: str | None = None,
    *,
    accuracy: bool = False,
    overwrite: bool = False,
    memory: float | None = None,
    token: str | None = None,
    tls_ca: PathLike | None = None,
    progress: bool | None = None,
) -> Result:
    """Solves a problem, as `parapod run` does, or on a server as `parapod submit` does.

    Other Python threads run meanwhile, and Ctrl-C stops it.

    Args:
        problem: The path of a problem file, or a dict of the same shape. A dict may hold NumPy and
            SciPy arrays wherever a file names one of matrices, data, initial states or tables.
        set: Values that replace or add to the problem's, by dotted key: `{"mesh.cells": 24}`.
        out: The result folder, in which a run of the same problem is resumed. Without it, nothing
            stays on the disk.
        threads: The threads to use on this machine; all cores by default.
        verify: Also solve sequentially, for the true error and a measured speed-up.
        server: The URL of a coordinator, such as "http://127.0.0.1:7001". Ctrl-C cancels the job.
        accuracy: Also estimate the errors of the time step and of the mesh, by further solves.
        overwrite: Start afresh, and replace whatever results `out` holds.
        memory: The bytes to stay within on this machine; 3/4 of its memory by default.
        token: The server's token for clients; by default the variable PARAPOD_TOKEN.
        tls_ca: A PEM file of the authorities to trust for an https:// server; by default the
            variable PARAPOD_TLS_CA, or else the system's.
        progress: Whether to show progress; by default only in a terminal or a notebook.

    Returns:
        The result. If it has not converged, there is also a `ConvergenceWarning`.

    Raises:
        BadInput: The problem, an argument or the result folder is at fault.
        Error: Anything else left no result, such as a full disk or an unavailable server.
    """
    settings = Settings(
        threads=None if threads is None else count("threads", threads, MAX_THREADS),
        memory=None if memory is None else count("memory", memory, 2**62),
        verify=flag("verify", verify),
        accuracy=flag("accuracy", accuracy),
        overwrite=flag("overwrite", overwrite),
    )
    folder = None if out is None else Path(path("out", out)).absolute()
    if isinstance(problem, Mapping):
        source = _problem.from_dict("problem", problem, set)
    elif isinstance(problem, str | os.PathLike):
        source = _problem.from_file(problem, set)
    else:
        raise BadInput(f"problem: expected a path or a dict, not {type(problem).__name__}")
    order = Order(source, settings, None if server is None else _server(server, token, tls_ca))
    return see_through(order, folder, progress, Client())


def _server(url: object, token: object, tls_ca: object) -> Server:
    token = os.environ.get("PARAPOD_TOKEN", "") if token is None else token
    tls_ca = (os.environ.get("PARAPOD_TLS_CA") or None) if tls_ca is None else tls_ca
    seconds = os.environ.get("PARAPOD_RETRY_SECONDS") or "10"
    if not isinstance(url, str) or not url.isprintable():
        raise BadInput("server: expected a URL such as http://127.0.0.1:7001")
    if not isinstance(token, str) or not token.isascii():
        raise BadInput("token: expected a text in ASCII")
    if not (seconds.isdecimal() and len(seconds) < 10):
        raise BadInput(f"PARAPOD_RETRY_SECONDS: expected a whole number, not {seconds!r:.80}")
    return Server(url, token, None if tls_ca is None else path("tls_ca", tls_ca), int(seconds))
