"""Where compiled kernels are kept. They are pickles, so nothing is used that another user could have written."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]


class Folders(NamedTuple):
    readable: list[Path]
    writable: Path | None  # the last of those, if any can be written to


@cache
def cache_folders() -> Folders:
    """The first that can be written to, and the read-only ones before it, which may have been filled for an image."""
    readable = []
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
        with suppress(OSError):
            if is_trusted(folder.lstat()):
                readable.append(folder)
                tempfile.TemporaryFile(dir=folder).close()
                return Folders(readable, folder)
    return Folders(readable, None)


def is_trusted(status: os.stat_result) -> bool:
    """Whoever owns pyhydro's code is trusted already."""
    if sys.platform == "win32":  # its permissions are not in the status
        return True
    open_to_others = stat.S_ISLNK(status.st_mode) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return not open_to_others and status.st_uid in (0, os.geteuid(), PACKAGE.stat().st_uid)


def _candidates() -> Iterator[Path]:
    from numba import config
    from numba.misc.appdirs import user_cache_dir

    name = "pyhydro-" + hashlib.sha256(os.fsencode(PACKAGE)).hexdigest()[:12]  # installs must not overwrite each other
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, name).absolute()
    yield PACKAGE / "__pycache__" / "kernels"
    if (own := Path(user_cache_dir("numba", appauthor=False))).is_absolute():  # it is not for a user without a home
        yield own / name
    if sys.platform != "win32":
        with suppress(FileNotFoundError):
            yield Path(tempfile.gettempdir(), f"{name}-{os.geteuid()}")
