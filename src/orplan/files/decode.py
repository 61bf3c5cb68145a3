"""From bytes to text."""

import codecs
import re
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")
# The strict national standards come first: what fits one of them is seldom meant as another.
_TWO_BYTE_PAGES = {"gb2312": "gb18030", "shift_jis": "cp932", "cp949": "cp949", "big5": "cp950", "gb18030": "gb18030"}
_ENOUGH_TO_DETECT = 200
_SAMPLE_BYTES = 1_000_000
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool = False


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """A byte-order mark decides, then the setting, then UTF-8; a code page is a guess. Raises ValueError."""
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or _unmarked_utf16(data))
    try:
        return Decoded(data.decode(encoding or "utf-8").removeprefix("\ufeff"), encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(f"line {line} is not in the encoding {encoding}") from None
    return _guess(data)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:40]
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return name
    return None


def _guess(data: bytes) -> Decoded:
    first = re.search(rb"[\x80-\xff]", data)
    offset = max(0, first.start() - 1000) if first else 0
    sample = data[offset : offset + _SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    if len(re.findall("[\x80-\ud7ff\ue000-\uffff]", as_utf8)) >= len(re.findall("[\udc80-\udcff]", as_utf8)):
        text = data.decode("utf-8", "surrogateescape")
        return Decoded(re.sub("[\udc80-\udcff]", lambda byte: _STRAY_BYTES[ord(byte[0])], text), "utf-8", True)
    # Latin scripts seldom have four accents in a row, and detectors mistake short cp1252 files for their neighbours.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][^,;\t\r\n]*", sample)[:2000])
        likely = _likely_pages(words)
        best = from_bytes(words, cp_isolation=likely).best() if len(words) > _ENOUGH_TO_DETECT else None
        if page := best.encoding if best else next(iter(likely), None):
            return Decoded(data.decode(page, "replace"), page, True)
    return Decoded(data.decode("cp1252", "replace"), "cp1252", True)


def _likely_pages(words: bytes) -> list[str]:
    """The code pages that can decode some words, the likeliest first."""
    high = re.findall(rb"[\x80-\xff]", words)
    alphabets = [page for page in _ALPHABETS if _decoded(words, page)]
    if sum(byte >= b"\xe0" for byte in high) > 0.6 * len(high):  # small letters
        return alphabets
    korean = ["cp949"] if re.fullmatch("[\x00-\x7f\uac00-\ud7a3]+", _decoded(words, "euc_kr")) else []
    two_byte = [page for strict, page in _TWO_BYTE_PAGES.items() if _decoded(words, strict)]
    return list(dict.fromkeys(korean + two_byte + alphabets))


def _decoded(words: bytes, page: str) -> str:
    try:
        return codecs.getincrementaldecoder(page)().decode(words)
    except UnicodeError:
        return ""
