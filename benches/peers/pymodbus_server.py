"""A plain pymodbus slave at address 1, to compare rbsim with. Usage: pymodbus_server.py PORT"""

import sys

from pymodbus.server import StartSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

registers = SimData(0, count=64, datatype=DataType.REGISTERS)
StartSerialServer(SimDevice(1, simdata=[registers]), port=sys.argv[1], baudrate=9600)
