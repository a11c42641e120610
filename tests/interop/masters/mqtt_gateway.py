"""Publishes two temperatures of a WR250 to a broker on loopback, and prints nothing.

Usage: mqtt_gateway.py BROKER_PORT signed|unsigned
"""

import os
import sys
import time

from paho.mqtt.client import CallbackAPIVersion, Client
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

ERROR_CODES = {32748, 32766, 32767}

broker_port, sign = sys.argv[1:]
broker = Client(CallbackAPIVersion.VERSION2)
broker.connect("127.0.0.1", int(broker_port))
broker.loop_start()
host, port = os.environ["RBSIM_TCP"].rsplit(":", 1)
modbus = ModbusTcpClient(host, port=int(port), timeout=0.3, retries=0)
data_type = {"signed": modbus.DATATYPE.INT16, "unsigned": modbus.DATATYPE.UINT16}[sign]

while True:
    time.sleep(0.02)
    try:
        reply = modbus.read_holding_registers(1, count=2, device_id=5)
    except (ModbusException, OSError):
        modbus.close()
        continue
    for channel, word in enumerate(reply.registers, 1):
        degrees = modbus.convert_from_registers([word], data_type)
        broker.publish(f"site/channel/{channel}", "unavailable" if word in ERROR_CODES else degrees)
