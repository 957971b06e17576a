"""Saving a file so that a failure, such as a full disk, leaves the one that was there whole."""

import errno
import os
import shutil
import stat
from contextlib import suppress
from functools import partial
from pathlib import Path

_STANDARD_STREAMS = (1, 2)
_USUAL_MODE = 0o666  # Less the umask.
_PRIVATE_MODE = 0o600
# A file may be writable and yet not replaceable: its folder is read-only or another's, or it is a mount point.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)


def save_bytes(path: Path, content: bytes) -> None:
    """Make ``content`` the file's, or leave the file as it was. Its links and permissions are kept."""
    try:
        if path.exists():
            _save_over(path, content)
        else:
            _write_beside_and_rename(path, content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # Not the temporary file's name.


def _save_over(path: Path, content: bytes) -> None:
    status = path.stat()
    stream = _standard_stream(status)
    if stream is not None or not stat.S_ISREG(status.st_mode):
        # A pipe or a device holds nothing to protect, and a rename would put a plain file in its place.
        with open(path if stream is None else os.dup(stream), "wb") as file:
            file.write(content)
        return
    os.close(os.open(path, os.O_WRONLY))  # A rename would not respect a read-only file.
    if status.st_nlink > 1:  # A rename would part the file from its other names.
        _write_in_place(path, content)
        return
    try:
        _write_beside_and_rename(path, content)
    except OSError as error:
        if error.errno not in _NOT_REPLACEABLE:
            raise
        _write_in_place(path, content)


def _standard_stream(status: os.stat_result) -> int | None:
    """Return the descriptor of standard output or error if the file is that, as /dev/stdout is."""
    for stream in _STANDARD_STREAMS:
        with suppress(OSError):  # It may be closed.
            if os.path.samestat(status, os.fstat(stream)):
                return stream
    return None


def _write_beside_and_rename(path: Path, content: bytes) -> None:
    target = Path(os.path.realpath(path))  # A symbolic link stays a link.
    temporary = target.with_name(f".epiexact-{os.urandom(8).hex()}.tmp")
    is_new = not target.exists()
    try:
        with open(temporary, "xb", opener=partial(os.open, mode=_USUAL_MODE if is_new else _PRIVATE_MODE)) as file:
            if not is_new:
                _copy_permissions(target, temporary)  # Before writing, as it copies the time of change too.
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # Some disks report that they are full only now.
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _copy_permissions(source: Path, target: Path) -> None:
    """Copy the group, owner and permissions, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        status = source.stat()
        with suppress(OSError):
            os.chown(target, -1, status.st_gid)
            os.chown(target, status.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(source, target)


def _write_in_place(path: Path, content: bytes) -> None:
    """Write over a file, and put its old content back if that fails."""
    old = path.read_bytes()
    try:
        _write_from_start(path, content)
    except BaseException:
        _write_from_start(path, old)
        raise


def _write_from_start(path: Path, content: bytes) -> None:
    with open(path, "r+b") as file:  # Cutting it short only afterwards keeps the room that the old content needs.
        file.write(content)
        file.truncate()
