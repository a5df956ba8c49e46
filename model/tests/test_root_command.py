import subprocess
import sys

import pytest

from agsms.cli.main import main
from command_line import agsms, refusal

COMMANDS = main.list_commands(None)


def test_help_lists_every_command_without_loading_heavy_code():
    script = """if True:
        import sys
        from agsms.cli.main import main
        main(["--help"], standalone_mode=False)
        print({"numpy", "numba", "scipy", "amaranth", "cocotb", "matplotlib"} & set(sys.modules))
    """
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert {"code", "decode", "cosim", "rtl", "study", "synth", "vectors"} <= set(COMMANDS)
    assert all(f"\n  {command} " in done.stdout for command in COMMANDS)
    assert done.stdout.endswith("set()\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert f" {command} [OPTIONS]" in agsms(command, "-h").stdout


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (["decod"], "decode"),
        (["code", "inf"], "info"),
        (["decode", "--treshold", "3"], "--threshold"),
        (["code", "info", "wifi-1944-r1"], "wifi-1944-r12"),
    ],
)
def test_a_misspelling_gets_a_suggestion(arguments, meant):
    assert meant in refusal(*arguments).partition("Did you mean")[2]


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (MemoryError(), 2, "out of memory"),
        (OSError(28, "No space left on device", "out"), 2, "out: No space left"),
    ],
)
def test_failures_have_their_own_status_and_no_traceback(error, status, message, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("agsms.codes.load.load_code", fail)
    assert message in agsms("code", "info", status=status).stderr
