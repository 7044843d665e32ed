"""Study files: TOML whose keys are the arguments of `Study`."""

import inspect
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastmix.errors import DataError, ModelError, unknown
from fastmix.models.family import family
from fastmix.readers.decoding import decode
from fastmix.spelling import MAX_NESTING
from fastmix.study.definition import ARGUMENTS

MAX_BYTES = 4_000_000
PUBLISHED = (
    "inverse-chen-hybrid",
    "weibull-lomax-progressive",
    "gle-hybrid",
    "weibull-lomax-prediction",
    "power-function",
)
_FOLDER = Path(__file__).parents[1] / "published"
_KEYS = (*ARGUMENTS, "families")
_NEEDED = ("model", "truth", "schemes", "methods")
_FAMILY_KEYS = [key for key in inspect.signature(family).parameters if key != "name"]
# The parser's time grows with the square of a dotted key's length.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.){{0,200}}+"|'[^'\n]{{0,200}}+')[ \t]*+){{{MAX_NESTING}}}"""
)


def published_text(name: str) -> str:
    if name not in PUBLISHED:
        raise ModelError(unknown("published study", name, PUBLISHED))
    return (_FOLDER / f"{name}.toml").read_text("utf-8")


def _text(source: str | os.PathLike[str]) -> str:
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"A study is loaded by its name or its file's path, not from {source!r:.60}.")
    if isinstance(source, str) and source in PUBLISHED:
        return published_text(source)
    path = Path(source).expanduser()
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, FileNotFoundError) and str(source) == path.stem:
            raise ModelError(f"{unknown('study', str(source), PUBLISHED)} Or give the path of a TOML file.") from None
        raise ModelError(f"Cannot read the study file {source}: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > MAX_BYTES:
        raise ModelError(f"The study file {source} is past the limit of {MAX_BYTES:,} bytes.")
    try:
        return re.sub("\r+\n?", "\n", decode(raw)).rstrip("\x1a")
    except DataError as error:
        raise ModelError(
            f"Cannot read the study file {source}: {str(error).partition(':')[0]}. Save it as UTF-8."
        ) from None


def _depth_allowed(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_NESTING):
        level = [x for v in level if isinstance(v, dict | list) for x in (v.values() if isinstance(v, dict) else v)]
    return not level


def _parsed(text: str, source: object) -> dict[str, Any]:
    too_deep = ModelError(f"The study file {source} is nested past the limit of {MAX_NESTING} levels.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        pasted = " It has curly quotes or no-break spaces: retype them." * bool(re.search("[‘’“”\xa0]", text))
        raise ModelError(f"The study file {source} is not valid TOML: {error}.{pasted}") from None
    if not _depth_allowed(table):
        raise too_deep
    return table


def _declare(families: Any) -> None:
    if not isinstance(families, dict) or not all(isinstance(table, dict) for table in families.values()):
        raise ModelError("Declare a family as a table: [families.Name], then its cdf and parameters.")
    for name, table in families.items():
        for key in table.keys() - _FAMILY_KEYS:
            raise ModelError(unknown(f"key of the family {name}:", key, _FAMILY_KEYS))
        family(name, **table)


def _check_placing(table: dict[str, Any]) -> None:
    """In TOML, a key that follows a [table] belongs to it, which is easy to overlook."""
    for name, inner in table.items():
        for one in inner if isinstance(inner, list) else [inner]:
            tables = [one, *one.values()] if isinstance(one, dict) else []
            for key in (key for each in tables if isinstance(each, dict) for key in each):
                if key in _KEYS and key not in table and key not in ("level", "seed", "model", "truth"):
                    raise ModelError(f"{key} stands inside the table [{name}]: move it above the first [table].")


def arguments(source: str | os.PathLike[str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `Study`, and declare the file's own families."""
    table = _parsed(_text(source), source)
    _check_placing(table)
    table |= changes
    for key in table:
        if key not in _KEYS:
            raise ModelError(unknown("key of a study", key, _KEYS))
    if missing := [key for key in _NEEDED if key not in table]:
        raise ModelError(
            f"The study file {source} has no {', '.join(missing)}. Plain keys go above the first [table]. "
            f"For a file to start from: fastmix study --template {PUBLISHED[0]}"
        )
    _declare(table.pop("families", {}))
    return table
