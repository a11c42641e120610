"""Logs two temperatures of a WR250, also below zero, and says when a sensor has failed."""

import os
import time

from pymodbus import ModbusException
from pymodbus.client import ModbusSerialClient

SENSOR_ERRORS = {32767: "shorted", 32766: "broken", 32748: "off"}


def temperature(register: int) -> str:
    if register in SENSOR_ERRORS:
        return SENSOR_ERRORS[register]
    return str(register - 0x10000 if register >= 0x8000 else register)


with ModbusSerialClient(os.environ["RBSIM_PORT"], baudrate=9600, timeout=0.2, retries=0) as bus:
    while True:
        time.sleep(0.1)
        try:
            reply = bus.read_holding_registers(1, count=2, device_id=10)
        except ModbusException as error:
            print(f"no data: {error}")
            continue
        if reply.isError():
            print(f"no data: exception {reply.exception_code}")
            continue
        oil, ambient = reply.registers
        print(f"oil={temperature(oil)} ambient={temperature(ambient)}")
