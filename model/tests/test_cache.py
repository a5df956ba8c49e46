"""Cache entries are checked when they are read, and a damaged one is made again."""

import shutil

import pytest

from agsms.cache import cached_folder, cached_text, growing_folder

DAMAGES = {
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "emptied": lambda path: path.write_bytes(b""),
    "one byte changed": lambda path: path.write_bytes(path.read_bytes()[:-1] + b"\xff"),
    "deleted": lambda path: path.unlink(),
}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AGSMS_CACHE", str(tmp_path))


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_text_is_made_again(tmp_path, damage):
    assert cached_text("kind", "a.v", lambda: "first\r\n") == "first\r\n"
    assert cached_text("kind", "a.v", lambda: "second") == "first\r\n"
    DAMAGES[damage](tmp_path / "kind" / "a.v")
    assert cached_text("kind", "a.v", lambda: "third") == "third"


def test_an_entry_under_another_name_is_not_used(tmp_path):
    cached_text("kind", "a.v", lambda: "a")
    shutil.copy(tmp_path / "kind" / "a.v", tmp_path / "kind" / "b.v")
    assert cached_text("kind", "b.v", lambda: "b") == "b"


def test_a_text_needs_no_cache(tmp_path):
    (tmp_path / "kind").touch()
    assert cached_text("kind", "a.v", lambda: "a") == "a"


@pytest.mark.parametrize("victim", ["inner/program", ".checksums"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_folder_is_made_again(victim, damage):
    made = []

    def make(folder):
        made.append(list(folder.iterdir()))
        (folder / "inner").mkdir()
        (folder / "inner" / "program").write_text("content")

    folder = cached_folder("kind", "key", make)
    assert cached_folder("kind", "key", make) == folder and made == [[]]
    DAMAGES[damage](folder / victim)
    assert (cached_folder("kind", "key", make) / "inner" / "program").read_text() == "content"
    assert made == [[], []]


def test_a_folder_that_failed_is_not_kept(tmp_path):
    with pytest.raises(ZeroDivisionError):
        cached_folder("kind", "key", lambda folder: (folder / "half").touch() or 1 / 0)
    assert not (tmp_path / "kind" / "key").exists()


def test_a_growing_folder_keeps_its_files_until_one_is_damaged():
    for name in "ab":
        with growing_folder("kind", "key") as folder:
            (folder / name).write_text(name)
    with growing_folder("kind", "key"):
        assert (folder / "a").exists() and (folder / "b").exists()
    (folder / "a").write_text("changed")
    with growing_folder("kind", "key"):
        assert not list(folder.iterdir())
