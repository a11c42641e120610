"""Has two common mistakes, and notices neither."""

import os
import time

from pymodbus.client import ModbusSerialClient

TRANSFORMER, LOAD = 10, 20
# The first mistake: this is alarm 2, because the manual's addresses already are wire addresses.
ALARM_1_LIMIT, ALARM_1 = 7, 0x1005 + 1

with ModbusSerialClient(os.environ["RBSIM_PORT"], baudrate=9600) as bus:
    # The second: the WR250 has no function 06.
    bus.write_register(ALARM_1_LIMIT, 95, device_id=TRANSFORMER)
    for _ in range(35):
        alarm = bus.read_coils(ALARM_1, device_id=TRANSFORMER).bits[0]
        bus.write_coil(0, not alarm, device_id=LOAD)
        time.sleep(0.2)
