"""Polls a WR250 on Modbus TCP with no pause. Usage: fast_logger.py sound|leaks-memory|leaks-files

At each failed read it makes garbage that only the collector of cycles frees.
"""

from __future__ import annotations

import os
import socket
import struct
import sys

HOST, PORT = os.environ["RBSIM_TCP"].rsplit(":", 1)


def read(connection: socket.socket, transaction: int) -> int | None:
    connection.sendall(struct.pack(">3H2B2H", transaction, 0, 6, 5, 3, 1, 1))
    while True:
        try:
            header = connection.recv(6)
        except TimeoutError:
            return None
        answered, _, length = struct.unpack(">3H", header)
        body = connection.recv(length)
        if answered == transaction:
            return int.from_bytes(body[3:], "big", signed=True) if body[1] == 3 else None


def main(habit: str) -> None:
    connection = socket.create_connection((HOST, int(PORT)), timeout=0.5)
    kept: list[object] = []
    failures = 0
    for count in range(sys.maxsize):
        value = read(connection, count % 0x10000)
        if value is None:
            failures += 1
            garbage: list[object] = [os.urandom(5000)]
            garbage.append(garbage)
            if habit == "leaks-memory":
                kept.append(garbage)
            if habit == "leaks-files" and failures % 100 == 0:
                kept.append(os.open(os.devnull, os.O_RDONLY))
        elif count % 100 == 0:
            print(f"oil={value}")


if __name__ == "__main__":
    main(sys.argv[1])
