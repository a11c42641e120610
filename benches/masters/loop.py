"""A plain logger that leaves its library's timeout and retries as they are. Usage: loop.py LIBRARY PAUSE

It prints an error and goes on, so whatever else a trial asks for is up to the library.
"""

from __future__ import annotations

import os
import struct
import sys
import time
from collections.abc import Callable, Sequence

import libmodbus
import minimalmodbus
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

PORT, TCP = os.environ.get("RBSIM_PORT", ""), os.environ.get("RBSIM_TCP", "")
# The address, the first register, the layout and the names of each read.
READS = [(5, 1, ">hh", ("oil", "air")), (7, 0, ">if", ("power", "voltage"))]

# Takes an address, the first register and a count.
Read = Callable[[int, int, int], Sequence[int]]


def with_pymodbus() -> Read:
    host, _, port = TCP.rpartition(":")
    client = ModbusTcpClient(host, port=int(port)) if TCP else ModbusSerialClient(PORT, baudrate=9600)

    def read(address: int, first: int, count: int) -> Sequence[int]:
        reply = client.read_holding_registers(first, count=count, device_id=address)
        if reply.isError():
            raise OSError(reply)
        return reply.registers

    return read


def with_minimalmodbus() -> Read:
    def read(address: int, first: int, count: int) -> Sequence[int]:
        return list(minimalmodbus.Instrument(PORT, address).read_registers(first, count))

    return read


def with_libmodbus() -> Read:
    return libmodbus.Client(PORT, TCP, timeout=None).read


LIBRARIES = {"pymodbus": with_pymodbus, "minimalmodbus": with_minimalmodbus, "libmodbus": with_libmodbus}


def main() -> None:
    read, pause = LIBRARIES[sys.argv[1]](), float(sys.argv[2])
    while True:
        for address, first, layout, names in READS:
            count = struct.calcsize(layout) // 2
            try:
                values = struct.unpack(layout, struct.pack(f">{count}H", *read(address, first, count)))
            except (OSError, ModbusException, struct.error) as error:
                print(f"cannot read device {address}: {error}")
            else:
                print(*(f"{name}={value}" for name, value in zip(names, values)))
        time.sleep(pause)


if __name__ == "__main__":
    main()
