"""From Python's values to a problem's text, its overrides and the files that they name.

An array becomes a file that is named after its key, so that messages about it name that key.
"""

import datetime
import decimal
import json
import math
import numbers
import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _arrays
from ._errors import BadInput
from ._order import Text, path

Plain: TypeAlias = "bool | int | float | str | list[Plain] | dict[str, Plain]"
Keys: TypeAlias = tuple[str | int, ...]

MAX_DEPTH = 16
# No longer list fits into the 1 MiB that a problem's text may have.
MAX_LIST = 500_000
WORDS = re.compile(r"[\w(.+-]([\w.+*/^(), <>-]*[\w.+*/^()-])?", re.ASCII)


def from_file(file: object, overrides: object) -> Text:
    """A problem file, with the keys of `overrides` set."""
    encoder = _Encoder()
    flags = encoder.overrides(overrides)
    return Text(path=path("problem", file), overrides=flags, files=list(encoder.files.items()))


def from_dict(name: str, problem: Mapping[Any, object], overrides: object = None) -> Text:
    """A dict in the shape of a problem file, with the keys of `overrides` set."""
    encoder = _Encoder()
    text = json.dumps(encoder.plain(problem, ()), separators=(",", ":"))
    flags = encoder.overrides(overrides)
    return Text(name=name, text=text, overrides=flags, files=list(encoder.files.items()))


def _file_kind(keys: Keys) -> Literal["array", "data", "table"] | None:
    """What the file holds that these keys may name."""
    match keys[:-1] if len(keys) > 2 and keys[-1] == "file" else keys:
        case (
            ["system", "mass" | "input" | "output" | "operators"]
            | ["system", "operators", int() | "matrix"]
            | ["system", "operators", int(), "matrix"]
            | ["equation" | "system" | "stepper", "initial"]
            | ["variable", _, "initial"]
        ):
            return "array"
        case ["data", _]:
            return "data"
        case ["tables", _]:
            return "table"
    return None


def _dotted(keys: Keys) -> str:
    parts = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
    return "".join(parts).removeprefix(".") or "problem"


def _is_numbers(value: object, keys: Keys) -> bool:
    """Whether it is an array, or a list that stands for one."""
    if keys == ("system", "operators"):
        return _arrays.is_array(value) and getattr(value, "ndim", 2) < 3
    if isinstance(value, list | tuple):
        return bool(value) and not any(isinstance(item, str | Mapping) for item in value)
    return _arrays.is_array(value)


class _Encoder:
    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def overrides(self, given: object) -> list[str]:
        if given is None:
            return []
        if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
            raise BadInput(f'set: expected a dict such as {{"mesh.cells": 24}}, not {given!r:.80}')
        flags = []
        for key, value in given.items():
            parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]+))""", key)
            if not parts or any("=" in bare for _, _, bare in parts):
                raise BadInput(f'set: expected a key such as "mesh.cells", not {key!r:.80}')
            plain = self.plain(value, tuple("".join(part).strip() for part in parts))
            flags.append(f"{key}={plain if _is_bare(plain) else _toml(plain)}")
        return flags

    def plain(self, value: Any, keys: Keys) -> Plain:
        key, kind = _dotted(keys), _file_kind(keys)
        if len(keys) > MAX_DEPTH:
            raise BadInput(f"{key}: nested too deeply")
        if isinstance(value, Mapping) and not _arrays.is_sparse(value):
            return self._table(value, keys)
        if kind is not None and _is_numbers(value, keys):
            encode = _arrays.table_file if kind == "table" else _arrays.array_file
            name = key.removesuffix(".file") if len(keys) > 2 else key
            self.files[name] = encode(name, value)
            return {"file": name} if kind == "data" and len(keys) == 2 else name
        if keys == ("mesh", "file") and _is_numbers(value, keys):
            raise BadInput(f"{key}: expected the path of a Gmsh file, not an array")
        if _arrays.is_sparse(value):
            raise BadInput(f"{key}: a sparse array may stand only where a file would be named")
        if isinstance(value, list | tuple | range) or _arrays.is_array(value):
            items = value if isinstance(value, list | tuple | range) else np.asanyarray(value)
            if len(items) > MAX_LIST or getattr(items, "size", 0) > MAX_LIST:
                raise BadInput(f"{key}: has too many values; a field on the mesh goes in `data`")
            return [self.plain(item, (*keys, index)) for index, item in enumerate(items)]
        return _scalar(value, key)

    def _table(self, table: Mapping[Any, object], keys: Keys) -> Plain:
        entries: dict[str, Plain] = {}
        for name, value in table.items():
            # A physical group may go by its number.
            if isinstance(name, bool) or not isinstance(name, str | numbers.Integral):
                raise BadInput(f"{_dotted(keys)}: expected texts as keys, not {name!r:.80}")
            inner = (*keys, _text(str(name), _dotted(keys)))
            if str(name) in entries:
                raise BadInput(f"{_dotted(inner)}: duplicate key")
            entries[str(name)] = self.plain(value, inner)
        return entries


def _text(text: str, key: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise BadInput(f"{key}: {text!a:.80} is not valid Unicode") from None
    return text


def _scalar(value: Any, key: str) -> Plain:
    if isinstance(value, np.ndarray):
        value = value[()]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str | os.PathLike):
        return _text(os.fsdecode(value), key)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, np.timedelta64):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise BadInput(f"{key}: must be finite, but is {number}")
        is_whole = isinstance(value, numbers.Integral) and abs(number) < 2**53
        return int(number) if is_whole else number
    if value is None:
        raise BadInput(f"{key}: expected a value, not None; leave the key out for its default")
    hint = '; write a formula as text, such as "sin(x)*t"' if callable(value) else ""
    raise BadInput(f"{key}: cannot take a value of type {type(value).__name__}{hint}")


def _is_bare(value: Plain) -> bool:
    """Whether it is text that `--set` takes as it stands, so that messages quote it as typed."""
    if not isinstance(value, str) or not WORDS.fullmatch(value):
        return False
    try:
        tomllib.loads(f"key = {value}")
    except ValueError:
        return True
    return False


def _toml(value: Plain) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(it)}" for key, it in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
