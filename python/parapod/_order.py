"""What the compiled part is asked to do. `order.rs` reads these classes by their fields' names."""

import numbers
import os
from dataclasses import dataclass, field
from typing import TypeAlias

from ._errors import BadInput

PathLike: TypeAlias = str | os.PathLike[str]

MAX_THREADS = 4096


@dataclass
class Text:
    """A problem: the file at `path`, or else `text`, which the report calls `name`."""

    path: str | None = None
    name: str = ""
    text: str = ""
    overrides: list[str] = field(default_factory=list)
    files: list[tuple[str, bytes]] = field(default_factory=list)


@dataclass
class Settings:
    """The flags of `parapod run`, and the name of a `[stepper]` that Python serves."""

    threads: int | None = None
    memory: int | None = None
    verify: bool = False
    accuracy: bool = False
    overwrite: bool = False
    stepper: str | None = None


@dataclass
class Server:
    """The flags by which `parapod submit` finds its coordinator."""

    url: str
    token: str = field(repr=False)
    tls_ca: str | None
    retry_seconds: int


@dataclass
class Order:
    """One solve."""

    source: Text
    settings: Settings
    server: Server | None = None


def count(name: str, value: object, most: int) -> int:
    """An argument that has to be a whole number from 1 to `most`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if 1 <= value <= most and float(value).is_integer():  # type: ignore[operator]
            return int(float(value))
    raise BadInput(f"{name}: expected a whole number from 1 to {most}, not {value!r:.80}")


def flag(name: str, value: object) -> bool:
    """An argument that has to be true or false. The text "false" would otherwise be true."""
    if not (value is None or (getattr(value, "ndim", 0) == 0 and value in (True, False))):
        raise BadInput(f"{name}: expected True or False, not {value!r:.80}")
    return bool(value)


def path(name: str, value: object) -> str:
    """An argument that has to be a path."""
    if isinstance(value, str | bytes | os.PathLike):
        text = os.path.expanduser(os.fsdecode(value))
        if text and "\0" not in text:
            return text
    raise BadInput(f"{name}: expected a path, not {value!r:.80}")
