"""Hidden folders beside an output, in which it is written before it takes its place."""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_DRAFT, _EARLIER, _LOCK = "draft", "earlier", "lock"


@contextmanager
def scratch_beside(path: Path) -> Iterator[tuple[Path, Path]]:
    """Yield a place for the draft, and one to which the earlier output can step aside."""
    clear_drafts(path)
    # Not by `tempfile`, whose folders on Windows hand down permissions for their owner alone.
    scratch = path.with_name(f".{path.name[:100]}-{secrets.token_hex(4)}")
    scratch.mkdir(parents=True)
    lock = FileLock(scratch / _LOCK)
    try:
        with suppress(OSError, NotImplementedError):  # not every network drive has locks
            lock.acquire(blocking=False)
        yield scratch / _DRAFT, scratch / _EARLIER
    finally:
        lock.release()
        _discard(scratch, path)


def clear_drafts(path: Path) -> None:
    """Those of killed runs. A run that is still writing holds its lock."""
    named = re.compile(re.escape(f".{path.name[:100]}-") + "[a-z0-9_]{8}")
    with suppress(OSError):
        for scratch in [entry for entry in path.parent.iterdir() if named.fullmatch(entry.name)]:
            with suppress(OSError, NotImplementedError):
                inside = {entry.stem for entry in scratch.iterdir()} - {_LOCK}
                if inside and inside <= {_DRAFT, _EARLIER} and not scratch.is_symlink():
                    with FileLock(scratch / _LOCK, timeout=0):
                        pass
                    _discard(scratch, path)


def _discard(scratch: Path, path: Path) -> None:
    """An output that had stepped aside is the only copy, and goes back first."""
    if (scratch / _EARLIER).exists() and not path.exists():
        (scratch / _EARLIER).rename(path)
    shutil.rmtree(scratch, ignore_errors=True)
