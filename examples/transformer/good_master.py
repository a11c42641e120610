"""Runs the load until the transformer's first alarm comes."""

import os
import time

from pymodbus.client import ModbusSerialClient

TRANSFORMER, LOAD = 10, 20
ALARM_1_LIMIT, ALARM_1 = 7, 0x1005

with ModbusSerialClient(os.environ["RBSIM_PORT"], baudrate=9600) as bus:
    bus.write_registers(ALARM_1_LIMIT, [95], device_id=TRANSFORMER)
    for _ in range(15):
        alarm = bus.read_coils(ALARM_1, device_id=TRANSFORMER).bits[0]
        bus.write_coil(0, not alarm, device_id=LOAD)
        time.sleep(0.2)
