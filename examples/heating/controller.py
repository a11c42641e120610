"""A PI controller that holds a room at 22 °C. With --wrong-scale it takes the sensor's tenths for hundredths."""

import os
import sys
import time

from pymodbus.client import ModbusSerialClient

ROOM, VALVE = 1, 2
SETPOINT = 22.0
VOLTS_PER_KELVIN, RESET_TIME = 2.0, 600.0
COUNTS_PER_VOLT = 3200
# The profile's clock is this much faster than ours. Times here are the plant's, in seconds.
SPEED, CYCLE, DURATION = 300, 10, 2 * 3600

degrees_per_count = 0.01 if "--wrong-scale" in sys.argv else 0.1

with ModbusSerialClient(os.environ["RBSIM_PORT"], baudrate=9600) as bus:
    start, last, integral = time.monotonic(), 0.0, 0.0
    while (now := (time.monotonic() - start) * SPEED) < DURATION:
        error = SETPOINT - degrees_per_count * bus.read_holding_registers(0, device_id=ROOM).registers[0]
        volts = VOLTS_PER_KELVIN * error + integral
        # The integral rests while the valve is at an end.
        if 0 < volts < 10:
            integral += VOLTS_PER_KELVIN * error * (now - last) / RESET_TIME
        bus.write_register(0, round(min(max(volts, 0), 10) * COUNTS_PER_VOLT), device_id=VALVE)
        last = now
        time.sleep(CYCLE / SPEED)
