"""Device files, imports and comparisons, against pymodbus and openpyxl."""

import json
import socket
import struct
import subprocess
import sys

import openpyxl
import pytest
from pymodbus.client import ModbusTcpClient

TYPES = ModbusTcpClient.DATATYPE
VALUES = {
    "u16": (TYPES.UINT16, 0xFE01),
    "i16": (TYPES.INT16, -258),
    "u32": (TYPES.UINT32, 0xFE010203),
    "i32": (TYPES.INT32, -16909060),
    "u64": (TYPES.UINT64, 0xFE01020304050607),
    "i64": (TYPES.INT64, -72623859790382857),
    "f32": (TYPES.FLOAT32, -1234.5625),
    "f64": (TYPES.FLOAT64, 0.1),
}


def rbsim(*words):
    return subprocess.run(["rbsim", *map(str, words)], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("order", ["ABCD", "CDAB", "BADC", "DCBA"])
def test_pymodbus_decodes_every_type_and_order(start, tmp_path, order):
    values = {name: value for name, (_, value) in VALUES.items()} | {"f16": 13.5, "bcd32": 12345678}
    point = '[[point]]\nname = "{0}"\ntype = "{0}"\nholding = {1}\nbyte_order = "{2}"\ndefault = "{3}"\n'
    points = [point.format(name, 10 * at, order, value) for at, (name, value) in enumerate(values.items())]
    (tmp_path / "own.toml").write_text('model = "own"\n' + "".join(points))
    sim = start(f"--device {tmp_path}/own.toml --tcp 0")
    words = "big" if order in ("ABCD", "BADC") else "little"
    with ModbusTcpClient("127.0.0.1", port=sim.tcp_port("tcp")) as master:

        def read(name, count):
            registers = master.read_holding_registers(10 * list(values).index(name), count=count).registers
            # pymodbus knows only the order of words.
            return registers if order in ("ABCD", "CDAB") else [w >> 8 | (w & 0xFF) << 8 for w in registers]

        for name, (kind, value) in VALUES.items():
            assert master.convert_from_registers(read(name, kind.value[1]), kind, words) == value
        assert read("f16", 1)[0].to_bytes(2, "big") == struct.pack(">e", 13.5)
        assert master.convert_from_registers(read("bcd32", 2), TYPES.UINT32, words) == 0x12345678


def test_pymodbus_uses_functions_17_22_and_23(start):
    sim = start("--device examples/drive.toml@250 --rtu-tcp 0")
    with ModbusTcpClient("127.0.0.1", port=sim.tcp_port("rtu_tcp"), framer="rtu") as master:
        assert master.report_device_id(device_id=250).identifier[0] == 0x2A
        assert not master.mask_write_register(address=0, and_mask=0xFFFE, or_mask=1, device_id=250).isError()
        both = master.readwrite_registers(read_count=2, write_address=1, values=[3000], device_id=250)
        assert both.registers == [1, 3000]


PRETENDER = """
import sys
from pymodbus.server import StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
registers = SimData(0, count=200, values=2000, datatype=DataType.REGISTERS)
StartTcpServer(SimDevice(10, [registers]), address=("127.0.0.1", int(sys.argv[1])))
"""


def test_compare_sees_through_a_register_table_that_pretends_to_be_a_wr250():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([sys.executable, "-c", PRETENDER, str(port)]) as server:
        try:
            while "cannot connect" in (done := rbsim("compare", "wr250@10", "--tcp", port, "--json")).stderr:
                assert server.poll() is None
        finally:
            server.kill()
    report = json.loads(done.stdout)
    asked = {difference["question"] for difference in report["differences"]}
    assert done.returncode == 3
    assert {"holding register 0", "holding register 53", "function 17", "the value of alarm1_limit"} <= asked
    assert {"rule": "Register 0 does not exist", "confirmed": False} in report["assumptions"]


def test_a_workbook_from_openpyxl_imports_all_its_lists(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    for sheet, row in [("Holding registers", [0, "Soll", "INT16", 0.1]), ("Coils", [3, "Pumpe", "BOOL"])]:
        for cells in [["Anlage 1"], [], ["Adresse", "Bezeichnung", "Datentyp", "Faktor"], row]:
            (workbook[sheet] if sheet in workbook else workbook.create_sheet(sheet)).append(cells)
    workbook.save(tmp_path / "list.xlsx")
    done = rbsim("import", tmp_path / "list.xlsx")
    assert "sheet `Sheet` is left out" in done.stderr
    assert 'holding = 0\ntype = "i16"\nscale = 0.1' in done.stdout
    assert "coil = 3" in done.stdout
