"""From a message's bytes to its text."""

import codecs
import re
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
# HL7's table 0211 and the names that senders use in its place, without spaces and punctuation.
_CODECS = {
    **{f"{iso}8859{part}": f"iso8859-{part}" for iso in ("", "ISO") for part in (*range(2, 10), 15)},
    **{f"{name}{page}": f"cp{page}" for name in ("CP", "WINDOWS") for page in range(1250, 1259)},
    **dict.fromkeys(("88591", "ISO88591", "LATIN1"), "cp1252"),
    **dict.fromkeys(("UNICODE", "UNICODEUTF8", "UTF8"), "utf-8"),
    **dict.fromkeys(("ISOIR14", "ISOIR87", "ISOIR159", "JISX0202", "JAS2020"), "iso2022_jp_ext"),
    **dict.fromkeys(("GB180302000", "GB18030"), "gb18030"),
    "KSX1001": "euc_kr",
    "BIG5": "cp950",
}
_SAYS_NOTHING = ("", "ASCII", "USASCII", "ISOIR6", "UNICODEUTF16", "UNICODEUTF32")
_HEAD_BYTES = 4096


class Decoded(NamedTuple):
    text: str
    codec: str


def decode(data: bytes, http_charset: str = "") -> Decoded:
    """A byte-order mark decides, then MSH-18, then HTTP's charset, then UTF-8 or else Windows-1252.

    Bytes that do not fit become U+FFFD: a name that scheduling never reads must not stop an order.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    wide = next((codec for codec in _WIDE if data.startswith("MS".encode(codec))), None)
    codec = marked or wide or _declared(data) or _CODECS.get(_plain(http_charset))
    if codec is None:
        try:
            return Decoded(data.decode(), "utf-8")
        except UnicodeDecodeError:
            codec = "cp1252"
    return Decoded(data.decode(codec, "replace").lstrip("\ufeff"), codec)


def _plain(name: str) -> str:
    return re.sub("[^A-Z0-9]", "", name.upper())


def _declared(data: bytes) -> str | None:
    # Half of a Chinese or Japanese character may look like a separator, and then MSH-18 is found only by decoding.
    for codec in ("cp950", "gb18030", "iso2022_jp_ext"):
        if codec in map(_CODECS.get, _names(data, codec)):
            return codec
    named = [name for name in _names(data, "latin-1") if name not in _SAYS_NOTHING]
    return _CODECS.get(named[0], "ascii") if named else None


def _names(data: bytes, codec: str) -> list[str]:
    header = re.search(r"MSH(.)(.)(.)[^\r\n]*", data[:_HEAD_BYTES].decode(codec, "replace"))
    field = header[0].split(header[1])[17:18] if header else []
    return [_plain(name) for name in field[0].split(header[3])] if header and field else []
