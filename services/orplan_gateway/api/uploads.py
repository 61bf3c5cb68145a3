"""A department's files from a multipart body. They stay in memory, so that no patient's data reaches the disk."""

from dataclasses import dataclass, field
from pathlib import PurePosixPath

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from orplan.domain import Finding, InputError
from orplan.files.department import TABLES
from orplan.files.sources import base_name
from orplan_gateway.problems import ProblemError

MAX_FILES = 32
MAX_NAME = 255

_FILE = {"type": "string", "format": "binary"}
_FORM = {
    "type": "object",
    "properties": dict.fromkeys([*(f"{table}.csv" for table in TABLES), "settings.toml"], _FILE),
    "additionalProperties": _FILE,
}
REQUEST_BODY = {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}}


@dataclass
class _Part:
    headers: list[tuple[bytearray, bytearray]] = field(default_factory=list)
    data: bytearray = field(default_factory=bytearray)

    @property
    def name(self) -> str:
        """The part's own name, unless that is one such as `file`, which leaves it to the file's."""
        disposition = next((value for name, value in self.headers if name.lower() == b"content-disposition"), b"")
        options = parse_options_header(bytes(disposition))[1]
        own, file = (base_name(options.get(key, b"").decode(errors="replace")) for key in (b"name", b"filename"))
        if own in (*TABLES, "settings"):
            return own + PurePosixPath(file).suffix
        return own if "." in own or not file else file


class _Parts:
    def __init__(self, boundary: bytes) -> None:
        self.parts: list[_Part] = []
        self.is_whole = False
        self.parser = MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin,
                "on_header_begin": lambda: self.parts[-1].headers.append((bytearray(), bytearray())),
                "on_header_field": lambda data, start, end: self.parts[-1].headers[-1][0].extend(data[start:end]),
                "on_header_value": lambda data, start, end: self.parts[-1].headers[-1][1].extend(data[start:end]),
                "on_part_data": lambda data, start, end: self.parts[-1].data.extend(data[start:end]),
                "on_end": lambda: setattr(self, "is_whole", True),
            },
        )

    def _begin(self) -> None:
        if len(self.parts) == MAX_FILES:
            raise ProblemError(413, "too-large", f"An upload may hold at most {MAX_FILES} files.")
        self.parts.append(_Part())


async def read_files(request: Request) -> dict[str, bytes]:
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind.lower() != b"multipart/form-data" or not options.get(b"boundary"):
        raise ProblemError(415, "unsupported-media-type", "Send multipart/form-data, with a part for each file.")
    malformed = ProblemError(400, "malformed", "The multipart body is broken or cut short.")
    try:
        read = _Parts(options[b"boundary"])
        async for chunk in request.stream():
            read.parser.write(chunk)
        named = [(part.name, part.data) for part in read.parts]
    except FormParserError:
        raise malformed from None
    # Half a waiting list would take the other half's patients off it.
    if not read.is_whole:
        raise malformed
    files: dict[str, bytes] = {}
    for name, data in named:
        if not 0 < len(name) <= MAX_NAME or "\0" in name:
            raise InputError(f"each part needs its file's name, of at most {MAX_NAME} characters")
        if name in files:
            raise InputError([Finding("two parts have this name", name)])
        files[name] = bytes(data)
    if not files:
        raise InputError("the upload holds no file")
    return files
