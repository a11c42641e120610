"""Runs the commands of the README and the manual, and compares what they print."""

import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
import transcript

ROOT = Path(__file__).parents[2]
TEACHING = [ROOT / "README.md", *sorted(ROOT.glob("docs/guides/*.md"))]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def has_commands(page):
    return any(block.language == "console" for block in transcript.blocks(page))


@pytest.fixture
def adapter(tmp_path):
    """One end of a socat pair, in place of a USB adapter. The other end is `plc`."""
    ends = [tmp_path / "adapter", tmp_path / "plc"]
    with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        while not all(end.exists() for end in ends):
            assert socat.poll() is None
            time.sleep(0.02)
        yield str(ends[0])
        socat.terminate()


@pytest.mark.parametrize("page", [*filter(has_commands, PAGES)], ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_print_what_the_page_shows(page, tmp_path, adapter, monkeypatch):
    # The pages use the default port. If it were taken, their commands would reach someone else's program.
    socket.create_server(("127.0.0.1", 8502)).close()
    for variable in ["RBSIM_CONTROL", "RBSIM_TOKEN", "http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"]:
        monkeypatch.delenv(variable, raising=False)
    for folder in ["examples", "profiles"]:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    transcript.play(page, tmp_path, {"/dev/ttyUSB0": adapter})


def test_the_readme_and_the_guides_have_no_rbsim_command_that_is_not_run():
    for page in TEACHING:
        assert has_commands(page), page
        for block in transcript.blocks(page):
            if block.language == "sh" and "from" not in block.options:
                assert not re.search("^rbsim ", block.text, re.MULTILINE), f"{page}: use a console block"


def test_excerpts_are_in_the_files_that_they_come_from():
    excerpts = [block for page in PAGES for block in transcript.blocks(page) if "from" in block.options]
    assert excerpts
    for block in excerpts:
        assert block.text in (ROOT / block.options["from"]).read_text()


@pytest.mark.parametrize(
    "shown",
    [
        "$ echo one\ntwo",
        "$ echo one",
        "$ printf 'one\\ntwo\\n'\none",
        "$ echo one\n…\ntwo",
        "$ echo 61 s\n60 s",
        "$ false\n…",
        "$ echo FAIL\nFAIL",
        "$ echo one\ntwo\n^C",
    ],
)
def test_a_page_that_shows_something_else_fails(tmp_path, shown):
    page = tmp_path / "page.md"
    page.write_text(f"```console\n{shown}\n```\n")
    with pytest.raises(AssertionError, match="The page shows"):
        transcript.play(page, tmp_path, {})
