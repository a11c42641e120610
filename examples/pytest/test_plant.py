"""With no devices named, rbsim has a URB40 at 1 and a WR250 at 5."""

ALARM_1 = 0x1005


def test_the_alarm_comes_after_its_delay(master, api):
    api("PATCH", "devices/wr250", alarm1_on_delay=30, sensor1=95)
    assert not master.read_coils(ALARM_1, device_id=5).bits[0]
    api("POST", "clock/advance", by="30s")
    assert master.read_coils(ALARM_1, device_id=5).bits[0]


def test_a_relay_follows_its_register(master, api):
    master.write_registers(6, [1], device_id=1)
    assert api("GET", "devices/urb40")["points"]["k1_contact"]


def test_a_busy_device_is_seen_as_busy(master, api):
    api("POST", "faults", device="wr250", kind="exception", code=6, count=1)
    assert master.read_holding_registers(1, device_id=5).exception_code == 6
    assert not master.read_holding_registers(1, device_id=5).isError()
