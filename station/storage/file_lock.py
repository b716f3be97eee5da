"""A lock that other programs and threads honour, named by a file in the user's folder."""

import contextlib
from collections.abc import Iterator

from station.errors import Phrase
from station.paths import home


@contextlib.contextmanager
def file_lock(name: str, wait_s: float, if_held: Phrase) -> Iterator[None]:
    """The system ends the lock with the process, however that dies."""
    from filelock import FileLock, Timeout

    path = home() / f"{name}.lock"
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # A station may be opened in one thread and closed in another.
            stack.enter_context(FileLock(path, timeout=wait_s, thread_local=False))
        except Timeout as error:
            raise if_held.as_error() from error
        except OSError:
            # A full or read-only disk is no reason to miss a pass, and a write reports it for itself.
            pass
        yield


def changing_files() -> contextlib.AbstractContextManager[None]:
    """Held from reading a stored file to replacing it, so that two changes at once both survive."""
    return file_lock("files", 20, Phrase("Another CP16 program is changing the stored files. Try again."))
