"""The few calls of libmodbus that the tests' masters need."""

from __future__ import annotations

import ctypes

LIB = ctypes.CDLL("libmodbus.so.5", use_errno=True)
LIB.modbus_new_rtu.restype = LIB.modbus_new_tcp.restype = ctypes.c_void_p


class Client:
    def __init__(self, port: str = "", tcp: str = "", baud: int = 9600, timeout: float | None = 10.0) -> None:
        """With no timeout, the library's own holds."""
        if port:
            handle = LIB.modbus_new_rtu(port.encode(), baud, ctypes.c_char(b"N"), 8, 1)
        else:
            host, number = tcp.rsplit(":", 1)
            handle = LIB.modbus_new_tcp(host.encode(), int(number))
        self.handle = ctypes.c_void_p(handle)
        if timeout is not None:
            self.call("set_response_timeout", int(timeout), int(timeout % 1 * 1e6))
        self.call("connect")

    def call(self, name: str, *arguments: object) -> None:
        if getattr(LIB, f"modbus_{name}")(self.handle, *arguments) < 0:
            raise OSError(ctypes.get_errno(), name)

    def read(self, address: int, first: int, count: int) -> list[int]:
        self.call("set_slave", address)
        values = (ctypes.c_uint16 * count)()
        self.call("read_registers", first, count, values)
        return list(values)

    def write(self, address: int, first: int, values: list[int]) -> None:
        self.call("set_slave", address)
        self.call("write_registers", first, len(values), (ctypes.c_uint16 * len(values))(*values))

    def close(self) -> None:
        LIB.modbus_close(self.handle)
