"""A controller for trials: poller.py LIBRARY HABIT. It copies two temperatures to an MR-AOP4, and holds a relay."""

import contextlib
import os
import sys
import time

import libmodbus
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

TIMEOUT = 0.15
PORT, TCP = os.environ.get("RBSIM_PORT"), os.environ.get("RBSIM_TCP")


class Pymodbus:
    def __init__(self, habit):
        if TCP:
            host, port = TCP.rsplit(":", 1)
            self.client = ModbusTcpClient(host, port=int(port), timeout=TIMEOUT, retries=0)
        else:
            self.client = ModbusSerialClient(PORT, baudrate=9600, timeout=TIMEOUT, retries=0)
        self.client.connect()

    def call(self, name, *arguments, **keys):
        try:
            reply = getattr(self.client, name)(*arguments, **keys)
        except ModbusException as error:
            raise OSError from error
        if reply.isError():
            raise OSError(reply)
        return reply

    def read(self, address, first, count):
        return self.call("read_holding_registers", first, count=count, device_id=address).registers

    def write(self, address, first, values):
        self.call("write_registers", first, values, device_id=address)

    def mend(self):
        self.client.close()
        self.client.connect()


class Libmodbus(libmodbus.Client):
    def __init__(self, habit):
        super().__init__(PORT, TCP, timeout=TIMEOUT)
        self.call("set_byte_timeout", 0, int(TIMEOUT * 1e6))
        self.habit = habit

    def mend(self):
        if self.habit == "never-mends":
            return
        time.sleep(TIMEOUT / 4)
        if TCP:
            self.close()
            # If the connection is refused, the next request fails and brings another try.
            with contextlib.suppress(OSError):
                self.call("connect")
        else:
            self.call("flush")


def signed(word):
    return word - 0x10000 if word & 0x8000 else word


def control(client, habit):
    def attempt(action, *arguments):
        while True:
            try:
                return action(*arguments) or True
            except OSError:
                if habit == "dies-on-error":
                    raise
                client.mend()
                if habit != "retries-forever":
                    return None

    values = written = None
    while True:
        temperatures = attempt(client.read, 5, 1, 2)
        if isinstance(temperatures, list) and len(temperatures) == 2:
            values = [100 * min(max(signed(word), 0), 320) for word in temperatures]
        if values and (habit != "writes-once" or values != written):
            attempt(client.write, 2, 0, values)
            written = values
        attempt(client.write, 1, 6, [1])
        time.sleep(0.02)


if __name__ == "__main__":
    library, habit = sys.argv[1:]
    control({"pymodbus": Pymodbus, "libmodbus": Libmodbus}[library](habit), habit)
