"""Prints two temperatures of a WR250, read with uModbus."""

import os
import time

import serial
from umodbus import conf
from umodbus.client.serial import rtu
from umodbus.client.serial.redundancy_check import CRCError
from umodbus.exceptions import ModbusError

conf.SIGNED_VALUES = True
port = serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=0.3)
while True:
    time.sleep(0.02)
    port.reset_input_buffer()
    try:
        oil, air = rtu.send_message(rtu.read_holding_registers(5, 1, 2), port)
    except (CRCError, ModbusError, ValueError) as error:
        print(f"no data: {error!r}")
    else:
        print(f"oil={oil} air={air}")
