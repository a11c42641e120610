"""Logs two temperatures of a WR250. It works on a warm desk, and a trial finds what is wrong with it."""

import os
import time

from pymodbus import ModbusException
from pymodbus.client import ModbusSerialClient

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
        print(f"oil={oil} ambient={ambient}")
