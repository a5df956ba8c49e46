import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from agsms import InputError
from agsms.files.output import (
    GENERATED_MARK,
    RECORD_FILE,
    Writer,
    atomic_file,
    comment_text,
    write_atomic,
)


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    write_atomic(path := tmp_path / "new folder" / "file", "old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="below: cannot write"):
        write_atomic(tmp_path / "file" / "below", "text")


def test_our_files_are_replaced_and_one_foreign_file_stops_all(tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    for text in "112":
        Writer().write(a, text)
    b.write_text("mine")
    with pytest.raises(InputError, match=r"b: exists and was not written by agsms.*force=True"):
        Writer().write_all({a: "3", b: "3"})
    assert (a.read_text(), b.read_text()) == ("2", "mine")
    assert sorted(path.name for path in tmp_path.iterdir()) == [RECORD_FILE, "a", "b"]


def test_an_edit_is_kept_until_it_is_forced(tmp_path):
    Writer().write(path := tmp_path / "core.v", f"// {GENERATED_MARK}\n")
    path.write_text(edited := path.read_text() + "wire mine;\n")
    for attempt in (lambda: Writer().check(path), lambda: Writer().write(path, "new")):
        with pytest.raises(InputError, match="was edited after agsms wrote it"):
            attempt()
    assert path.read_text() == edited
    Writer(force=True).write(path, "forced")
    Writer().write(path, "again")
    assert path.read_text() == "again"


@pytest.mark.parametrize("record", [None, "{", '{"version": 1, "sha256": 3}'])
def test_our_file_with_no_record_is_kept_as_a_backup(tmp_path, record):
    (path := tmp_path / "core.v").write_text(old := f"// {GENERATED_MARK} 0.1.0\nwire mine;")
    (tmp_path / "core.v.bak").write_text("an earlier backup")
    if record:
        (tmp_path / RECORD_FILE).write_text(record)
    told = []
    for text in ("new", "newer"):
        Writer(warn=told.append).write(path, text)
    assert len(told) == 1
    assert told[0].endswith("kept as core.v.bak2.")
    kept = [(tmp_path / f"core.v{end}").read_text() for end in ("", ".bak", ".bak2")]
    assert kept == ["newer", "an earlier backup", old]


def test_a_record_of_version_1(tmp_path):
    digest = "ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb"
    (tmp_path / RECORD_FILE).write_text(f'{{"version": 1, "sha256": {{"f": ["{digest}"]}}}}')
    (tmp_path / "f").write_text("a")
    Writer().write(tmp_path / "f", "b")
    assert (tmp_path / "f").read_text() == "b"


@pytest.mark.parametrize("force", [False, True])
def test_a_fifo_is_written_to(tmp_path, force):
    os.mkfifo(path := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(path.read_text)
        Writer(force).write(path, "through")
    assert (read.result(), path.is_fifo(), [*tmp_path.iterdir()]) == ("through", True, [path])


def test_a_link_stays_a_link_and_the_mode_stays(tmp_path):
    Writer().write(target := tmp_path / "real" / "file", "1")
    target.chmod(0o600)
    (link := tmp_path / "link").symlink_to(target)
    Writer().write(link, "2")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (
        True,
        "2",
        0o600,
    )


def test_a_folder_is_never_replaced(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        Writer(force=True).write(tmp_path, "text")


def test_runs_that_share_a_folder_lose_no_record(tmp_path):
    paths = [tmp_path / str(number) for number in range(16)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda path: Writer().write(path, path.name), paths))
    Writer().write_all(dict.fromkeys(paths, "new"))
    assert {path.read_text() for path in paths} == {"new"}


def test_comment_text_cannot_leave_a_comment():
    assert comment_text("wifi-648 (v1.2)") == "wifi-648 (v1.2)"
    assert not set(comment_text("a*/\n\r\\`\"'$%??/\u2028\0>")) - set("a_")
