"""The connection to the receiver of bookings, which all departments share."""

import asyncio
import contextlib

from orplan_gateway.hospital.config import LinkConfig, Receiver
from orplan_gateway.hospital.v2 import mllp
from orplan_gateway.hospital.v2.ack import Answer, read_answer
from orplan_gateway.hospital.v2.siu import Siu

MAX_ANSWER_BYTES = 1_000_000
IDLE_SECONDS = 5
"""Many receivers take one connection at a time, and another gateway may want it."""

LINK_ERRORS = (OSError, EOFError, mllp.TooLargeError)


class Link:
    def __init__(self, config: LinkConfig, receiver: Receiver) -> None:
        self._receiver = receiver
        self._tls = config.receiver_tls()
        self.turn = asyncio.Lock()
        """Hold it to `send`."""
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._closing: asyncio.TimerHandle | None = None

    async def send(self, message: Siu, seconds: float) -> Answer:
        """Raises one of LINK_ERRORS if no acknowledgement of this very message comes in time."""
        if self._closing:
            self._closing.cancel()
        try:
            async with asyncio.timeout(seconds):
                if self._streams:
                    # Some receivers hang up after each message.
                    with contextlib.suppress(ConnectionError, EOFError):
                        return await self._exchange(message, *self._streams)
                    self.close()
                host, port, _ = self._receiver
                self._streams = await asyncio.open_connection(host, port, ssl=self._tls)
                return await self._exchange(message, *self._streams)
        except BaseException:
            self.close()
            raise

    async def _exchange(self, message: Siu, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Answer:
        writer.write(mllp.block(message.text.encode()))
        await writer.drain()
        while True:
            await mllp.await_start(reader)
            answer = read_answer(await mllp.read_rest(reader, MAX_ANSWER_BYTES))
            # A receiver that cannot parse a message cannot name it either.
            if answer and (answer.control_id == message.control_id or not (answer.control_id or answer.accepts)):
                self._closing = asyncio.get_running_loop().call_later(IDLE_SECONDS, self.close)
                return answer

    def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
        self._streams = None
