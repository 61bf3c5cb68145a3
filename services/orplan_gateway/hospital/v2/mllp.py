"""MLLP's blocks on a stream."""

import asyncio

START, END = b"\x0b", b"\x1c\r"
_BEGINNING_BYTES = 4096


class TooLargeError(Exception):
    """The whole block has been read past, so the stream can go on."""

    def __init__(self, beginning: bytes) -> None:
        super().__init__("an MLLP block is too large")
        self.beginning = beginning


def block(data: bytes) -> bytes:
    return START + data + END


async def await_start(reader: asyncio.StreamReader) -> None:
    """Passes over the line ends and keep-alives that some systems put between blocks."""
    while True:
        try:
            await reader.readuntil(START)
            return
        except asyncio.LimitOverrunError as error:
            await reader.readexactly(error.consumed)


async def read_rest(reader: asyncio.StreamReader, limit: int) -> bytes:
    """What follows the start of a block."""
    data, is_too_large = bytearray(), False
    while True:
        try:
            data += (await reader.readuntil(END))[: -len(END)]
        except asyncio.LimitOverrunError as error:
            data += await reader.readexactly(error.consumed)
            if len(data) > limit or is_too_large:
                data, is_too_large = data[:_BEGINNING_BYTES], True
            continue
        if len(data) > limit or is_too_large:
            raise TooLargeError(bytes(data[:_BEGINNING_BYTES]))
        return bytes(data)
