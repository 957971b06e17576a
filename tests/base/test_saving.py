import errno
import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from oracles.full_disk import room_for

from epiexact._base.saving import save_bytes

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, permissions and limits")
NOBODY = 65534


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "table.md"
    path.write_bytes(b"the old table")
    return path


@pytest.fixture
def ordinary_users_file():
    """Permissions do not bind the superuser, who therefore acts as another for a while."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.md")
            path.write_bytes(b"the old table")
            yield path
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("name", ["table.md", "new.md", "hard.md", "soft.md"])
def test_a_full_disk_changes_nothing(old, name):
    if name == "hard.md":
        old.with_name(name).hardlink_to(old)
    if name == "soft.md":
        old.with_name(name).symlink_to(old)
    before = set(old.parent.iterdir())
    with room_for(100), pytest.raises(OSError) as raised:
        save_bytes(old.with_name(name), bytes(1000))
    assert (raised.value.errno, raised.value.filename) == (errno.EFBIG, str(old.with_name(name)))
    assert old.read_bytes() == b"the old table"
    assert set(old.parent.iterdir()) == before


def test_ctrl_c_changes_nothing(old, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save_bytes(old, b"new")
    assert old.read_bytes() == b"the old table"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("kind", ["symlink_to", "hardlink_to"])
def test_a_link_stays_a_link(old, kind):
    link = old.with_name("link.md")
    getattr(link, kind)(old)
    save_bytes(link, b"new")
    assert old.read_bytes() == b"new"
    assert link.samefile(old)


def test_permissions_are_the_old_files_or_else_the_usual_ones(old):
    usual = old.stat().st_mode
    old.chmod(0o640)
    os.utime(old, (0, 0))
    save_bytes(old, b"new")
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert old.stat().st_mtime > 0
    longest = old.with_name("n" * 250)
    save_bytes(longest, b"new")
    assert longest.stat().st_mode == usual


def test_a_read_only_file_is_not_replaced(ordinary_users_file):
    ordinary_users_file.chmod(0o444)
    with pytest.raises(PermissionError):
        save_bytes(ordinary_users_file, b"new")
    assert ordinary_users_file.read_bytes() == b"the old table"


def test_a_file_in_a_read_only_folder_is_written_in_place(ordinary_users_file):
    ordinary_users_file.parent.chmod(0o555)
    with room_for(100), pytest.raises(OSError, match="too large"):
        save_bytes(ordinary_users_file, bytes(1000))
    assert ordinary_users_file.read_bytes() == b"the old table"
    save_bytes(ordinary_users_file, b"new")
    assert ordinary_users_file.read_bytes() == b"new"


def test_a_pipe_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe.md"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        save_bytes(pipe, b"new")
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def test_standard_output_is_added_to_where_it_goes(old):
    link = old.with_name("out.md")
    link.symlink_to("/dev/stdout")
    code = "import sys, pathlib, epiexact._base.saving as s; s.save_bytes(pathlib.Path(sys.argv[1]), b', new')"
    with old.open("ab") as log:
        subprocess.run([sys.executable, "-c", code, link], stdout=log, check=True)
    assert old.read_bytes() == b"the old table, new"
