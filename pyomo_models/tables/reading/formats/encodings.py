"""Bytes as text."""

import codecs
import re

from pyomo_models.tables.errors import InputError, warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254"]
# Each East Asian code page by its everyday core; the full ones accept nearly any bytes.
_EAST_ASIAN = {"shift_jis": "cp932", "gb2312": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # a byte that is no UTF-8, after "surrogateescape"


def decode(data: bytes, encoding: str | None = None) -> str:
    encoding = encoding or _declared(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding that Python knows") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"byte {error.start} is not valid {encoding}") from None
        text = _decode_legacy(data)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} has a NUL byte, so it is not text; nor is it a workbook")
    return text


def _declared(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without its mark, UTF-16 still shows: every other byte of plain letters and digits is 0.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(data: bytes) -> str:
    """Numbers read the same in every code page, so a wrong guess can only garble names."""
    mixed = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(mixed))
    if len(re.findall(r"[^\0-\x7f]", mixed)) > 3 * strays:  # most accents are valid UTF-8
        text = _STRAY_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), mixed)
        reading = "UTF-8 with stray Latin-1 bytes"
    else:
        reading = _code_page(data)
        text = data.decode(reading, "backslashreplace")
    if "\0" not in text:
        advice = "If names look wrong, give its code page with --encoding."
        warn(f"The file is not UTF-8, and was read as {reading}. {advice}")
    return text


def _code_page(data: bytes) -> str:
    """Western text has its accents singly among plain letters; other scripts come in runs."""
    from charset_normalizer import from_bytes

    cells = re.split(rb"[\r\n,;\t]", data[: 2**20])
    foreign = b" ".join(cell for cell in cells if not cell.isascii())
    if re.search(rb"(?<![^ ])\xe1(?![^ _])", foreign) and b"alpha" not in data[:4096].lower():
        return "cp1253"  # the header alpha, in Greek
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", foreign):
        return "cp1252"  # no run of three, and no byte that this code page lacks
    # An alphabet has mostly small letters, which lie at the top of the Windows code pages.
    high = [byte for byte in foreign if byte > 0x7F]
    is_alphabet = sum(byte >= 0xE0 for byte in high) > 0.6 * len(high)
    candidates = _ALPHABETS if is_alphabet else [*_ALPHABETS, *_EAST_ASIAN]
    guess = from_bytes(foreign, cp_isolation=candidates).best()
    return "cp1252" if guess is None else _EAST_ASIAN.get(guess.encoding, guess.encoding)
