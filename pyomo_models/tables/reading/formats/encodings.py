"""Decode a file's bytes as text, and guess the encoding where it is not UTF-8."""

import codecs
import re

from pyomo_models.tables.errors import InputError, warn

# Each byte order mark, with its encoding. UTF-32 comes first, because its little-endian mark starts
# with the little-endian mark of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The Windows code pages for Western and Central European, Cyrillic, Greek and Turkish text.
_ALPHABETIC_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254"]
# Maps each basic East Asian encoding to the larger code page that extends it. Detection tries only
# the basic encodings, because the larger code pages accept nearly any bytes.
_EAST_ASIAN_CODE_PAGES = {
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
}
# Python's "surrogateescape" error handler replaces each invalid UTF-8 byte with a placeholder
# character. This pattern matches such a placeholder.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return the bytes as text, in the given encoding or else a detected encoding.

    Raise InputError if the bytes are not text, or are invalid in the given encoding.
    """
    encoding = encoding or _evident_encoding(data)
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


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte order mark or UTF-16's zero bytes reveal, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 shows even without a byte order mark: in ASCII text, every other byte is 0.
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(data: bytes) -> str:
    """Decode bytes that are not valid UTF-8 by a guessed encoding, with a warning.

    Digits are the same in every code page, so a wrong guess can garble only names.
    """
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
    """Guess the code page of text that is not UTF-8, from its cells that are not ASCII.

    Western European text has single accented letters among plain letters, whereas other scripts
    have runs of bytes above 127. Those scripts are told apart by charset_normalizer.
    """
    from charset_normalizer import from_bytes

    cells = re.split(rb"[\r\n,;\t]", data[: 2**20])
    foreign = b" ".join(cell for cell in cells if not cell.isascii())
    if re.search(rb"(?<![^ ])\xe1(?![^ _])", foreign) and b"alpha" not in data[:4096].lower():
        return "cp1253"  # a lone byte E1 is the header alpha, in the Greek code page
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", foreign):
        return "cp1252"  # no three consecutive bytes are above 127, and all are valid in cp1252
    # Text in an alphabet is mostly in lower case, and the Windows code pages put most non-ASCII
    # lower-case letters at byte E0 and above. If such bytes dominate, the text is not East Asian.
    high = [byte for byte in foreign if byte > 0x7F]
    is_alphabet = sum(byte >= 0xE0 for byte in high) > 0.6 * len(high)
    candidates = (
        _ALPHABETIC_CODE_PAGES
        if is_alphabet
        else [*_ALPHABETIC_CODE_PAGES, *_EAST_ASIAN_CODE_PAGES]
    )
    guess = from_bytes(foreign, cp_isolation=candidates).best()
    return "cp1252" if guess is None else _EAST_ASIAN_CODE_PAGES.get(guess.encoding, guess.encoding)
