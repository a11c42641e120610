"""Prints a WR250's two temperatures every 10 s. Usage: slow_logger.py HABIT"""

import os
import sys
import threading
import time

import minimalmodbus
import serial

CYCLE, TIMEOUT = 10, 5


def main(habit: str) -> None:
    port = serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=TIMEOUT)
    device = minimalmodbus.Instrument(port, 5)
    pause = threading.Event().wait if habit == "waits-for-event" else time.sleep
    if habit == "needs-device-at-start":
        device.read_register(1)
    while True:
        try:
            oil, air = (word - 0x10000 if word & 0x8000 else word for word in device.read_registers(1, 2))
        except OSError as error:
            print(f"no data: {error}")
        else:
            print(f"oil={oil} air={air}")
        pause(CYCLE)


if __name__ == "__main__":
    main(sys.argv[1])
