"""Cache keys follow the source wherever it moves."""

import json
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from agsms.cache import source_digest, source_files


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Makes a package of its own name from some files, and returns the digest of its ``top``."""
    monkeypatch.syspath_prepend(tmp_path)

    def digest(changes=None):
        files = {
            "__init__.py": "",
            "__init__.pyi": "from .public import Name as Name\nfrom .unused import Other as Other",
            "top.py": "from . import Name\ndef run():\n    from .deep.inner import value",
            "public.py": "Name = 1",
            "unused.py": "Other = 1",
            "deep/__init__.py": "",
            "deep/inner.py": "from .. import leaf\nvalue = 1",
            "leaf.py": "",
        }
        name = f"package_{uuid.uuid4().hex}"
        for file, text in (files | (changes or {})).items():
            (tmp_path / name / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / file).write_text(text)
        sys.path_importer_cache.pop(str(tmp_path), None)
        return source_digest(f"{name}.top")

    return digest


@pytest.mark.parametrize("file", ["top.py", "public.py", "deep/inner.py", "leaf.py"])
def test_a_change_to_any_imported_file_changes_the_digest(package, file):
    assert package({file: "changed = 1"}) != package()


def test_a_file_that_is_not_imported_does_not_count(package):
    assert package({"unused.py": "changed = 1"}) == package()


def test_a_module_that_is_gone_is_an_error():
    with pytest.raises(ModuleNotFoundError):
        source_digest("agsms.gone")


@pytest.mark.parametrize(
    ("module", "also"),
    [
        ("agsms.decoders.fast.decoder", "agsms.decoders.fast.shuffled_kernel"),
        ("agsms.studies.simulate", "agsms.hardware.cycles"),
        ("agsms_rtl.export.verilog", "agsms_rtl.decoder"),
    ],
)
def test_every_file_that_python_loads_is_counted(module, also):
    script = (
        f"import json, sys, {module}, {also}\n"
        "print(json.dumps([m.__file__ for n, m in sys.modules.items() if n.startswith('agsms')]))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    loaded = {Path(file) for file in json.loads(output) if not file.endswith("__init__.py")}
    assert len(loaded) > 5
    assert loaded <= set(source_files(module))
