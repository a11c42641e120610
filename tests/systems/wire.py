"""A master's end of a serial line, with pymodbus for the CRC."""

import os
import select
import time

from pymodbus.framer import FramerRTU

PATIENCE = 120


def framed(text):
    body = bytes.fromhex(text)
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def ask(fd, request, length):
    """Repeats the request until a reply of this length comes, as a master would. Returns it without its CRC."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        os.write(fd, framed(request))
        reply = b""
        while len(reply) < length and select.select([fd], [], [], 5)[0]:
            reply += os.read(fd, 256)
        if len(reply) == length and framed(reply[:-2].hex()) == reply:
            return reply[:-2].hex(" ")
    raise TimeoutError(request)


def eventually(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.1)
