"""From a text file's bytes to UTF-8."""

import codecs
import re

from ndd.errors import DataError, OptionError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# The Chinese and Korean ones are the strict forms: their supersets accept almost any bytes.
_CODE_PAGES = ["cp1251", "cp1253", "cp1250", "cp932", "gb2312", "euc_kr", "big5", "mac_roman"]


def to_utf8(content: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """The same text in UTF-8, without byte-order marks or NULs, and with Unix line ends."""
    chosen = encoding or _declared(content) or _guessed(content, name, notes)
    if chosen != "ascii" or encoding:
        try:
            content = content.decode(chosen).replace("\ufeff", "").encode()
        except LookupError:
            raise OptionError(f"There is no text encoding called {chosen!r}.") from None
        except UnicodeError:
            raise DataError(f"{name} is not {chosen} text. Name its --encoding.") from None
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", content[:4096])) > 3 + len(content[:4096]) // 20:
        raise DataError(f"{name} is neither text nor a workbook. Save it as CSV or xlsx.")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\0", b"").removesuffix(b"\x1a")


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    return None


def _guessed(content: bytes, name: str, notes: list[str]) -> str:
    if content.isascii():
        return "ascii"
    if _decodes(content, "utf-8"):
        return "utf-8"
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(line for line, _ in zip(lines, range(500), strict=False))
    # Detectors go astray on a few accents among digits, and those are nearly always Western.
    guess = "cp1252" if _decodes(content, "cp1252") else "latin-1"
    if guess != "cp1252" or re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^,;\t\n]*[\x80-\xff][^,;\t\n]*", sample[:20_000]))
        matches = from_bytes(words, cp_isolation=_CODE_PAGES)
        guess = next((m.encoding for m in matches if _decodes(content, m.encoding)), guess)
    notes.append(f"{name}: not UTF-8, so read as {guess}. If names look wrong, give --encoding.")
    return guess


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
