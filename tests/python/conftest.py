import threading
from contextlib import suppress

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

pytest_plugins = ["pytester"]


@pytest.fixture
def bus(rbsim):
    """Its master switches the fan on from 80 °C."""
    bus = rbsim("wr250@5", "mr-to4@3", tcp=True, check=False)
    stop = threading.Event()

    def control():
        with ModbusTcpClient(bus.tcp[0], port=bus.tcp[1], timeout=30) as master:
            while not stop.wait(0.02):
                with suppress(ModbusException):
                    reply = master.read_holding_registers(1, device_id=5)
                    if not reply.isError():
                        oil = master.convert_from_registers(reply.registers, master.DATATYPE.INT16)
                        master.write_coil(0, oil >= 80, device_id=3)

    thread = threading.Thread(target=control)
    thread.start()
    yield bus
    stop.set()
    thread.join()
