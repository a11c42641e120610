"""A thermostat that heats from 20 °C until 21 °C. With --no-hysteresis it stops as soon as it is above 20 °C."""

from __future__ import annotations

import contextlib
import os
import sys
import time

from pymodbus.client import ModbusSerialClient
from pymodbus.exceptions import ModbusException

ROOM, OUTPUTS = 1, 2
# In tenths of a degree, as the sensor counts.
ON_AT = 200
OFF_AT = 201 if "--no-hysteresis" in sys.argv else 210


def read_temperature(bus: ModbusSerialClient) -> int | None:
    try:
        reply = bus.read_holding_registers(0, device_id=ROOM)
    except ModbusException:
        return None
    return None if reply.isError() else reply.registers[0]


with ModbusSerialClient(os.environ["RBSIM_PORT"], baudrate=9600, timeout=0.5, retries=0) as bus:
    heater = False
    while True:
        temperature = read_temperature(bus)
        heater = temperature is not None and (temperature < OFF_AT if heater else temperature <= ON_AT)
        alarm = temperature is None
        with contextlib.suppress(ModbusException):
            bus.write_coils(0, [heater, alarm], device_id=OUTPUTS)
        time.sleep(0.05)
