import os
import subprocess
import sys
from unittest.mock import Mock

import pytest

from agsms.cli.main import main
from agsms.errors import InputError, argument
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


def _caused_by(cause):
    error = RuntimeError("the tool failed")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (RuntimeError("g++ said:\nfatal error: No space left on device\nbye"), "fatal error: No"),
        (_caused_by(OSError(122, "Disk quota exceeded")), "TMPDIR"),
        (FileNotFoundError(2, "No usable temporary directory found in []"), "TMPDIR"),
        (_caused_by(ValueError("mmap failed: Cannot allocate memory")), "out of memory"),
    ],
)
def test_a_shortage_is_recognized_inside_another_error(error, message, monkeypatch):
    monkeypatch.setattr("agsms.codes.load.load_code", Mock(side_effect=error))
    assert message in agsms("code", "info", status=2).stderr


def test_a_bug_is_not_taken_for_bad_input(monkeypatch):
    monkeypatch.setattr("agsms.codes.load.load_code", Mock(side_effect=KeyError("ours")))
    with pytest.raises(KeyError):
        agsms("code", "info")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(
    ("limit", "command", "message"),
    [
        ("-v 250000", "study", "limited to 244 MB"),
        ("-v 4200000", "rtl -o out", "limited to 4101 MB"),
        ("-f 1", "rtl -o out", "File too large"),
    ],
)
def test_a_limit_of_the_system_gives_an_error_and_status_2(limit, command, message, tmp_path):
    (tmp_path / "h.alist").write_text("3 1\n1 3\n1 1 1\n3\n1\n1\n1\n1 2 3\n")
    script = f'ulimit {limit}; "$0" -c "from agsms.cli.main import main; main()" "$@"'
    done = subprocess.run(
        ["bash", "-c", script, sys.executable, *command.split(), "--code", "h.alist"],
        cwd=tmp_path,
        env=os.environ | {"AGSMS_CACHE": str(tmp_path), "AMARANTH_USE_YOSYS": "builtin"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr


def test_a_message_names_a_flag_in_a_command_and_an_argument_in_python(monkeypatch):
    def refuse(*_, **__):
        raise InputError(f"needs {argument('per_beat', 4)} and {argument('soft', True)}.")

    monkeypatch.setattr("agsms.codes.load.load_code", refuse)
    assert "needs --per-beat 4 and --soft." in refusal("code", "info")
    with pytest.raises(InputError, match="needs per_beat=4 and soft=True"):
        refuse()
