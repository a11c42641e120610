"""A sound data logger for the trial benchmark. Usage: logger.py ADDRESS:FIRST:COUNT...

In each cycle it reads and prints these blocks of signed holding registers, and then pauses for 20 ms.
"""

from __future__ import annotations

import os
import struct
import sys
import time

import serial
from pymodbus.framer import FramerRTU

TIMEOUT, PAUSE = 0.1, 0.02
# A WR250 gives these in place of a temperature.
ERROR_CODES = {32748, 32766, 32767}


def with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def read(port: serial.Serial, address: int, first: int, count: int) -> tuple[int, ...]:
    """Gives nothing unless the reply is sound."""
    port.reset_input_buffer()
    port.write(with_crc(struct.pack(">BBHH", address, 3, first, count)))
    reply = port.read(5 + 2 * count)
    data = reply[3:-2]
    if len(data) == 2 * count and reply == with_crc(bytes([address, 3, len(data)]) + data):
        return struct.unpack(f">{count}h", data)
    # The rest of a bad reply may still be on its way.
    time.sleep(PAUSE)
    return ()


def main() -> None:
    blocks = [[int(number) for number in block.split(":")] for block in sys.argv[1:]]
    port = serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=TIMEOUT)
    while True:
        for address, first, count in blocks:
            for register, value in enumerate(read(port, address, first, count), first):
                print(f"device{address}.register{register}={None if value in ERROR_CODES else value}")
        time.sleep(PAUSE)


if __name__ == "__main__":
    main()
