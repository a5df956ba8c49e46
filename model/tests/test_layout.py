"""Each class name has one meaning in the three packages."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ["model/agsms", "rtl/agsms_rtl", "cocotb_tests/agsms_cosim"]


def modules(package):
    found = [path for path in (ROOT / package).rglob("*.py") if path.name != "__init__.py"]
    assert found
    return found


def type_names(path):
    """The public classes and type aliases that a module defines."""
    for node in ast.parse(path.read_bytes()).body:
        name = node.name if isinstance(node, ast.ClassDef) else ""
        if isinstance(node, ast.Assign):
            name = getattr(node.targets[0], "id", "")
        if name[:1].isupper() and not name.isupper():
            yield name


def test_a_type_name_has_one_meaning():
    homes = defaultdict(list)
    for package in PACKAGES:
        for path in modules(package):
            for name in type_names(path):
                homes[name].append(str(path.relative_to(ROOT)))
    twice = [f"{name}: {paths}" for name, paths in homes.items() if len(paths) > 1]
    assert not twice, "\n".join(twice)
