"""One writer to a data folder. The kernel releases the lock however its holder ends."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from fieldlog.errors import DataError
from fieldlog.file_trouble import ownership_advice


def lock_folder(folder: Path) -> BinaryIO:
    """The lock, which is held until it is closed."""
    import fcntl  # here, so that data can be read on a system without it

    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("a+b", buffering=0)
    except OSError as failure:
        advice = isinstance(failure, PermissionError) and ownership_advice(
            folder, str(os.geteuid()), os.geteuid()
        )
        raise DataError(
            f"cannot write in {folder} ({failure.strerror}): "
            + (advice or "mend that, or choose another folder")
        ) from failure
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as failure:
        with file:
            file.seek(0)
            holder = file.read(300).decode(errors="replace").strip() or "another process"
        raise DataError(
            f"{folder} is in use by {holder}: stop that first, or choose another folder"
        ) from failure
    with suppress(OSError):  # a full disk must not stop the logger
        file.truncate(0)
        command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:]])[:200]
        file.write(os.fsencode(f"process {os.getpid()} ({command})\n"))
    return file
