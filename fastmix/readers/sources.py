"""Fetching the bytes of a file, within the size limits."""

import importlib
import io
import os
import sys
import zipfile
from typing import IO, Any

from fastmix.errors import DataError

MAX_BYTES = 2 << 30
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
# Tables of numbers pack about ten to one; anything that unpacks to a large size at a far higher ratio is refused.
MAX_RATIO = 200
ALWAYS_UNPACKED = 64 << 20

_PACKERS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\0": "lzma"}


def name_of(source: Any) -> str:
    """Return what messages call a source."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)[:300]
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the file"


def fetch(source: Any) -> bytes | str:
    """Return the content of a path, of standard input ("-") or of an open file, unpacked if it is compressed."""
    try:
        content = _content(source)
    except FileNotFoundError:
        raise DataError("There is no such file.") from None
    except IsADirectoryError:
        raise DataError("This is a folder. Name a file in it.") from None
    except UnicodeDecodeError as error:
        raise DataError(f"The file is not {error.encoding} text. Give its path, or open it in binary mode.") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"The file cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    return content if isinstance(content, str) else _unpacked(content)


def check_shape(rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise DataError(
            f"There are {rows:,} rows, past the limit of {MAX_ROWS:,}. Merge equal rows and give them a count column."
        )
    if columns > MAX_COLUMNS:
        raise DataError(f"There are {columns:,} columns, past the limit of {MAX_COLUMNS:,}. Give each unit a row.")


def check_unpacked(size: int, packed: int) -> None:
    """Refuse an archive of `packed` bytes that holds `size` bytes or more, if that is too much."""
    limit = _unpacked_limit(packed)
    if size > limit:
        raise DataError(
            f"The file takes {packed:,} bytes but unpacks to more than {limit:,}. The limit is {MAX_RATIO} times its "
            f"size, and {MAX_BYTES / 2**30:g} GiB. Save the data as plain CSV."
        )


def _unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_RATIO * packed))


def _content(source: Any) -> bytes | str:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("It is closed.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as stream:
            _check_size(os.fstat(stream.fileno()).st_size)
            return _content(stream)
    if not hasattr(source, "read"):
        raise DataError(
            f"Expected a path, an open file or a DataFrame, not {type(source).__name__}. For arrays, use LifeData."
        )
    content = _drain(source, MAX_BYTES)
    _check_size(len(content))
    return content


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"The file is larger than the limit of {MAX_BYTES / 2**30:g} GiB. "
            "Leave out unused columns, or merge equal rows and give them a count column."
        )


def _drain(stream: IO[Any], limit: int) -> Any:
    """Read to the end, or until just past `limit`."""
    pieces, size = [], 0
    while size <= limit and (piece := stream.read(1 << 24)):
        pieces.append(piece)
        size += len(piece)
    return pieces[0][:0].join(pieces) if pieces else b""


def _unpacked(raw: bytes) -> bytes:
    packer = next((name for magic, name in _PACKERS.items() if raw.startswith(magic)), None)
    if packer is None and not raw.startswith(b"PK\3\4"):
        return raw
    try:
        stream = importlib.import_module(packer).open(io.BytesIO(raw)) if packer else _only_member(raw)
        if stream is None:
            return raw
        content: bytes = _drain(stream, _unpacked_limit(len(raw)))
    except DataError:
        raise
    except Exception as error:  # Each format has its own errors, with no common base.
        raise DataError(f"The file is damaged or cut short, and cannot be unpacked ({error}).") from None
    check_unpacked(len(content), len(raw))
    return content


def _only_member(raw: bytes) -> IO[bytes] | None:
    """Open the one file in a zip archive, or return None if the archive is a workbook."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_unpacked(sum(member.file_size for member in archive.infolist()), len(raw))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return None
    if len(names) != 1:
        raise DataError(f"This archive holds {len(names)} files. Unpack it and name one of them.")
    return archive.open(names[0])
