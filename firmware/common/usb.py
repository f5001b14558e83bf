"""The Pico's USB serial port, made so that a host cannot stall the main loop for long."""

import binascii
import select
import sys

import machine
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .console import Console

_BURST = const(128)
_WRITE_TIMEOUT_MS = const(200)


def board_id() -> str:
    """The flash chip's unique number, which is also the USB serial number."""
    return binascii.hexlify(machine.unique_id()).decode()


class Usb:
    def __init__(self) -> None:
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._held = False
        self._stalled = False
        self._input: Any = sys.stdin.buffer

    def waiting(self, timeout_ms: int = 0) -> bool:
        """Whether a byte has arrived. Does not allocate."""
        if not self._held:
            for _ in self._readable.ipoll(timeout_ms):
                self._held = bool(self._input.readinto(self._byte))
        return self._held

    def new_line(self, timeout_ms: int) -> bool:
        """Like `waiting`, but the second half of a CR LF does not count."""
        if self.waiting(timeout_ms) and self._byte[0] == 10:
            self._held = False
        return self._held

    def pump(self, console: "Console") -> bool:
        """Give the console what has arrived, up to one line. True if there was anything."""
        for count in range(_BURST):
            if not self.waiting():
                return count > 0
            byte, self._held = self._byte[0], False
            console.feed(byte)
            if byte < 32:
                break
        return True

    def write(self, data: bytes) -> None:
        """Send, or drop the data while the host holds the port open and does not read."""
        self._stalled = not self._writable.poll(0 if self._stalled else _WRITE_TIMEOUT_MS)
        if not self._stalled:
            sys.stdout.buffer.write(data)
