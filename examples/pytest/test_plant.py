"""Run with: pip install . pymodbus pyserial pytest && pytest examples/pytest"""

from pymodbus.client import ModbusSerialClient

ALARM_1, RELAY_1 = 0x1005, 6


def connect(bus):
    return ModbusSerialClient(bus.port, baudrate=9600, parity="E")


def test_the_alarm_comes_after_its_delay(rbsim):
    bus = rbsim("wr250@10", clock="manual", set={"wr250.alarm1_on_delay": 30})
    with connect(bus) as master:
        bus["wr250.sensor1"] = 95
        assert not master.read_coils(ALARM_1, device_id=10).bits[0]
        bus.advance("30s")
        assert master.read_coils(ALARM_1, device_id=10).bits[0]


def test_a_relay_drops_with_its_power(rbsim):
    bus = rbsim("urb40@1")
    with connect(bus) as master:
        master.write_registers(RELAY_1, [1], device_id=1)
    assert bus["urb40.k1_contact"]
    bus.power("urb40", "cycle")
    assert not bus["urb40.k1_contact"]


def test_a_busy_device_is_seen_as_busy(rbsim):
    bus = rbsim("wr250@10")
    bus.fault("exception", code=6, count=1)
    with connect(bus) as master:
        assert master.read_holding_registers(1, device_id=10).exception_code == 6
        assert not master.read_holding_registers(1, device_id=10).isError()


def test_a_scan_may_ask_where_no_register_is(rbsim):
    # Without `allow`, the verdict would fail this test.
    bus = rbsim("wr250@10", allow="bad-address")
    with connect(bus) as master:
        assert master.read_holding_registers(0, device_id=10).isError()
