"""Turning the bytes of a text file into text."""

import codecs
import re

from fastmix.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Where the zero bytes of an ASCII character fall, in each group of four bytes.
_ZEROS = {"utf-32-le": (1, 2, 3), "utf-32-be": (0, 1, 2), "utf-16-le": (1, 3), "utf-16-be": (0, 2)}
_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253"]
_SAMPLE = 1 << 16


def decode(raw: bytes, encoding: str | None = None) -> str:
    r"""Return the text of a file, without its byte-order mark.

    Parameters
    ----------
    raw
        The file's bytes.
    encoding
        The encoding's name. By default UTF-8, UTF-16 and UTF-32 are recognised with or without a byte-order mark, and
        anything else is taken for the likeliest Windows code page.

    Examples
    --------
    >>> decode("durée\n12\n".encode("utf-16-le"))
    'durée\n12\n'
    >>> decode("durée".encode("cp1252"))
    'durée'
    """
    return decode_with_name(raw, encoding)[0]


def decode_with_name(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, and the name of the encoding that gave it."""
    name = encoding or _declared(raw)
    try:
        text = raw.decode(name or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and name in (None, "utf-8"):
            text, name = _legacy(raw)
        else:
            line = raw[: error.start].decode(name or "utf-8", "replace").count("\n") + 1
            raise DataError(
                f"Line {line} is not valid {name}: the file is cut short, or has another encoding. "
                "Name it, for example encoding='cp1252' (--encoding cp1252)."
            ) from None
    except (LookupError, TypeError, ValueError):
        raise DataError(f"Unknown encoding {encoding!r}. Usual ones are utf-8, utf-16, cp1252 and cp1251.") from None
    return text.lstrip("\ufeff"), name or "utf-8"


def _declared(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:_SAMPLE]
    if b"\0" not in head:
        return None
    lanes = [head[start::4] for start in range(4)]
    zeros = tuple(start for start, lane in enumerate(lanes) if lane.count(0) > 0.4 * len(lane))
    return next((name for name, pattern in _ZEROS.items() if pattern == zeros), None)


def _legacy(raw: bytes) -> tuple[str, str]:
    escaped = raw.decode("utf-8", "surrogateescape")
    first = re.search("[^\0-\x7f]", escaped)
    start = max(first.start() - 80, 0) if first else 0
    head = escaped[start : start + _SAMPLE]
    stray = len(re.findall("[\udc80-\udcff]", head))
    sound = len(re.findall("[^\0-\x7f\udc80-\udcff]", head))
    if sound >= stray and not re.search("[^\0-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\0-\x7f]", head):
        # UTF-8 that was edited once in a Windows program.
        mended = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return escaped.translate(mended), "utf-8 mixed with cp1252"
    del escaped
    name = _code_page(head.encode("utf-8", "surrogateescape"))
    try:
        return raw.decode(name), f"{name} (a guess)"
    except UnicodeDecodeError:
        # Latin-1 gives every byte its own character, so different labels stay different.
        return raw.decode("latin-1"), "latin-1 (a guess)"


def _code_page(sample: bytes) -> str:
    # Western text has its accents singly among ASCII letters, which is too little for a statistical detector.
    if not re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])(?:[\x81-\x9f][\x40-\xff]){2}", sample):
        return "cp1252"
    # The detector needs more text than a few labels give, so two plain signs come first: words that are all spelt as
    # Cyrillic ones are, and first bytes that lie beyond the Korean syllables.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if all(re.fullmatch(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]*|\xa0|\xb9", run) for run in runs):
        return "cp1251"
    korean = all(byte <= 0xC8 for run in runs for byte in run[::2])
    pages = [page for page in _CODE_PAGES if korean or page != "cp949"]
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(cell for cell in re.split(rb"[,;\t\r\n]", sample) if not cell.isascii())
    best = from_bytes(b" ".join(cells), cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
