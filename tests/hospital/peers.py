"""A hospital's end of the links. It uses the `hl7` package, which shares no code with orplan's end."""

import asyncio
import socket
import ssl

import hl7
from hl7.mllp import start_hl7_server

from orplan_cli.processes import LOOPBACK, free_port
from tests.stack import PATIENCE, eventually


class Client:
    def __init__(self, port, tls=None):
        plain = socket.create_connection((LOOPBACK, port), PATIENCE)
        self.socket = tls.wrap_socket(plain, server_hostname=LOOPBACK) if tls else plain
        self._unread = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, text):
        self.socket.sendall(b"\x0b" + text.encode() + b"\x1c\r")
        return self.answer()

    def answer(self):
        while b"\x1c\r" not in self._unread:
            if not (data := self.socket.recv(65536)):
                raise ConnectionError("closed without an answer")
            self._unread += data
        block, _, self._unread = self._unread.partition(b"\x1c\r")
        assert block.startswith(b"\x0b")
        return hl7.parse(block[1:].decode())


class Receiver:
    """Takes bookings over TLS, from those who show a certificate. It accepts once the `answers` are used up."""

    def __init__(self, stack, pems):
        self.port, self.received, self.accepted = free_port(), [], []
        self.answers = {}
        """Iterators, by department and patient."""
        self._stack, self._server, self._writers = stack, None, set()
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pems["tls_ca"])
        self._tls.load_cert_chain(pems["tls_cert"], pems["tls_key"])
        self._tls.verify_mode = ssl.CERT_REQUIRED

    def start(self):
        self._server = self._stack.run(
            start_hl7_server(self._serve, LOOPBACK, self.port, ssl=self._tls, encoding="utf-8")
        )

    def stop(self):
        async def close():
            self._server.close()
            for writer in self._writers:
                writer.transport.abort()

        self._stack.run(close())

    async def _serve(self, reader, writer):
        self._writers.add(writer)
        try:
            while True:
                message = await reader.readmessage()
                self.received.append(message)
                code = next(self.answers.get((message["MSH.F4"], message["PID.F3"]), iter(())), "AA")
                if code == "hang up":
                    return
                if code == "AA":
                    self.accepted.append(message)
                ack = message.create_ack("AA" if code == "wrong id" else code)
                if code == "wrong id":
                    ack["MSA.F2"] = "another"
                writer.writemessage(ack)
        except (asyncio.IncompleteReadError, OSError):
            pass
        finally:
            self._writers.discard(writer)
            writer.close()

    def bookings(self, site, count):
        """Waits until it has accepted so many of a department's messages. Like any receiver, it drops repeats."""

        def probe():
            theirs = {each["MSH.F10"]: each for each in list(self.accepted) if each["MSH.F4"] == site.department}
            return len(theirs) >= count and list(theirs.values())

        return eventually(probe, f"{count} bookings")
