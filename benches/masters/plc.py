"""Sound PLC programs for the survey benchmark. Usage: plc.py plant-room | substation | rooms COUNT"""

from __future__ import annotations

import os
import struct
import sys
import time
from collections.abc import Sequence

import serial
from pymodbus.framer import FramerRTU

ANALOG, TRIACS, ROOM, SENSORS, MORE_SENSORS = 2, 3, 4, 5, 6
FIRST_ROOM, FIRST_ROOM_OUTPUTS = 10, 50
FIRST_ERROR_CODE = 32748
COUNTS_PER_VOLT = 3200
TIMEOUT = 0.08
# A value is kept over so many reads that fail.
MISSES_ALLOWED = 2


class Bus:
    def __init__(self) -> None:
        self.port = serial.Serial(os.environ["RBSIM_PORT"], 19200, timeout=TIMEOUT)
        self.latest: dict[bytes, bytes] = {}
        self.misses: dict[bytes, int] = {}

    def exchange(self, request: bytes, data_length: int) -> bytes:
        """What follows the reply's function code, or nothing."""
        self.port.reset_input_buffer()
        self.port.write(with_crc(request))
        reply = self.port.read(data_length + 4)
        is_sound = len(reply) == data_length + 4 and reply == with_crc(request[:2] + reply[2:-2])
        return reply[2:-2] if is_sound else b""

    def read(self, address: int, function: int, first: int, count: int) -> bytes:
        request = struct.pack(">BBHH", address, function, first, count)
        if data := self.exchange(request, 1 + (2 * count if function == 3 else (count + 7) // 8)):
            self.latest[request], self.misses[request] = data[1:], 0
        else:
            self.misses[request] = self.misses.get(request, 0) + 1
        return self.latest.get(request, b"") if self.misses[request] <= MISSES_ALLOWED else b""

    def registers(self, address: int, first: int, count: int) -> list[int | None]:
        data = self.read(address, 3, first, count)
        values = struct.unpack(f">{count}h", data) if data else [FIRST_ERROR_CODE] * count
        return [value if value < FIRST_ERROR_CODE else None for value in values]

    def write_coils(self, address: int, states: Sequence[bool]) -> None:
        bits = sum(is_on << index for index, is_on in enumerate(states))
        self.exchange(struct.pack(">BBHHBB", address, 15, 0, len(states), 1, bits), 4)

    def write_volts(self, address: int, volts: Sequence[float]) -> None:
        counts = [round(value * COUNTS_PER_VOLT) for value in volts]
        head = struct.pack(">BBHHB", address, 16, 0, len(counts), 2 * len(counts))
        self.exchange(head + struct.pack(f">{len(counts)}H", *counts), 4)


def with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


class Switch:
    """It heats if `on_at` is the lower limit. With no reading it goes on, unless it has a delay."""

    def __init__(self, on_at: int, off_at: int, delay: float = 0) -> None:
        self.on_at, self.off_at, self.delay = on_at, off_at, delay
        self.is_on = False
        self.since: float | None = None

    def update(self, value: int | None) -> bool:
        if value is None:
            self.is_on = self.is_on or not self.delay
            return self.is_on
        share = (value - self.off_at) / (self.on_at - self.off_at)
        self.since = (self.since or time.monotonic()) if share >= 1 else None
        is_due = self.since is not None and time.monotonic() - self.since >= self.delay
        self.is_on = is_due or (self.is_on and share > 0)
        return self.is_on


def ramp(value: int | None, at_zero: int, at_ten: int) -> float:
    """In volts, and 3 V with no reading."""
    return 3 if value is None else max(0, min(10, 10 * (value - at_zero) / (at_ten - at_zero)))


def read_room(bus: Bus) -> tuple[int | None, int | None, bool]:
    """Tenths of a degree, ppm of CO2, and whether the window is open."""
    temperature, *_, co2 = bus.registers(ROOM, 0, 6)
    if bus.registers(ROOM, 506, 1) != [0]:
        temperature = co2 = None
    return temperature, co2, any(bus.read(ROOM, 2, 11, 1))


def plant_room(bus: Bus) -> None:
    """Four devices, six inputs, a cycle of 20 ms and a delay of 1 s."""
    fan, trip, heater = Switch(80, 70), Switch(120, 110, delay=1), Switch(3, 6)
    while True:
        oil, air = bus.registers(SENSORS, 1, 2)
        temperature, co2, is_open = read_room(bus)
        alarm = None in (oil, air, temperature)
        bus.write_coils(TRIACS, [fan.update(oil), trip.update(oil), heater.update(air), alarm])
        bus.write_volts(ANALOG, [0 if is_open else ramp(temperature, 220, 170), ramp(co2, 800, 1200)])
        time.sleep(0.02)


def substation(bus: Bus) -> None:
    """Five devices, 16 inputs, a cycle of 0.2 s and a delay of 3 s."""
    switches = [Switch(80, 70), Switch(120, 110, delay=3), Switch(3, 6), Switch(60, 55)]
    while True:
        first, second = bus.registers(SENSORS, 1, 6), bus.registers(MORE_SENSORS, 1, 6)
        temperature, co2, is_open = read_room(bus)
        values = [first[0], first[1], first[2], second[0]]
        bus.write_coils(TRIACS, [switch.update(value) for switch, value in zip(switches, values)])
        valve = 0 if is_open else ramp(temperature, 220, 170)
        bus.write_volts(ANALOG, [valve, ramp(co2, 800, 1200), ramp(second[1], 40, 90)])
        time.sleep(0.2)


def rooms(bus: Bus, count: int) -> None:
    """Each room has a sensor, a heater with limits of its own, and a module for that heater."""
    heaters = [Switch(180 + room, 190 + 2 * room) for room in range(count)]
    while True:
        began = time.monotonic()
        for room, heater in enumerate(heaters):
            (temperature,) = bus.registers(FIRST_ROOM + room, 0, 1)
            bus.write_coils(FIRST_ROOM_OUTPUTS + room, [heater.update(temperature)])
        time.sleep(max(0, began + 0.05 - time.monotonic()))


if __name__ == "__main__":
    if sys.argv[1] == "rooms":
        rooms(Bus(), int(sys.argv[2]))
    else:
        {"plant-room": plant_room, "substation": substation}[sys.argv[1]](Bus())
