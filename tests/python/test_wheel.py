"""The installed wheel needs no newer glibc than its tag says."""

import re
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

BINARY = Path(sysconfig.get_path("scripts")) / "rbsim"
GLIBC = (2, 17)


def newest_glibc(elf):
    """The names of the symbol versions that a file needs stand in it as text."""
    assert elf.startswith(b"\x7fELF")
    return max((int(major), int(minor)) for major, minor in re.findall(rb"GLIBC_(\d+)\.(\d+)", elf))


def test_the_tag_is_manylinux():
    assert "Tag: py3-none-manylinux_{}_{}_".format(*GLIBC) in metadata.distribution("rbsim").read_text(
        "WHEEL"
    )


def test_the_binary_keeps_to_the_tag():
    assert newest_glibc(BINARY.read_bytes()) <= GLIBC


def test_the_preloaded_library_keeps_to_the_tag_and_works(tmp_path):
    master = """
import os, shutil, sys
from pymodbus.client import ModbusSerialClient
shutil.copyfile(os.environ["LD_PRELOAD"], sys.argv[1])
with ModbusSerialClient(os.environ["RBSIM_PORT"], parity="E") as master:
    assert master.read_holding_registers(1).registers == [20]
"""
    library = tmp_path / "parity.so"
    words = [BINARY, "--device", "wr250", "--pty-parity", "--", sys.executable, "-c", master, library]
    subprocess.run(words, check=True, timeout=60)
    assert newest_glibc(library.read_bytes()) <= GLIBC
