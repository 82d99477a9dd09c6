"""numba's cache on disk, made safe for many processes.

For each function numba keeps an index from argument types to numbered files of code. To save, it
reads the index, takes the first free number, and writes the index and then the code. Two processes
that save at once take the same number, and the index of one can end up naming the code of the
other. numba would run that code on the wrong types from then on.

So a file lock covers each load and save. Because some file systems have no locks, and files get
damaged in other ways, each entry also has a checksum of its code and of what it was compiled for.
An entry that does not match is compiled again and replaced.

numba turns to its cache only for types that are new to the process, so other calls pay nothing.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

LOCK_NAME = "xmsc.lock"
LOCK_WAIT_SECONDS = 3  # A load or a save holds the lock for a few milliseconds.

_folders_without_locks: set[Path] = set()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, or go on without it if it cannot be had."""
    with ExitStack() as held:
        if folder not in _folders_without_locks:
            try:
                held.enter_context(FileLock(folder / LOCK_NAME, timeout=LOCK_WAIT_SECONDS))
            except (OSError, NotImplementedError, UserWarning):
                # A timeout, or one of filelock's ways to say that the file system has no locks.
                _folders_without_locks.add(folder)
        yield


@cache
def _sources() -> bytes:
    """numba notices a change to a loop's own file, but not to the vector code that it uses."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return b"".join(path.read_bytes() for path in paths)


def _checksum(key: object, code: bytes) -> bytes:
    """`key` is numba's: the argument types, the processor and the function's bytecode."""
    purpose = f"{numba.__version__} {key!r}".encode()
    return hashlib.sha256(purpose + _sources() + code).digest()


class _CheckedFiles:
    """The files of one function, behind the lock and with a checksum on each entry."""

    def __init__(self, files: IndexDataCacheFile, folder: Path) -> None:
        self._files = files
        self._folder = folder

    def load(self, key: object) -> object | None:
        try:
            with _locked(self._folder):
                entry = self._files.load(key)
            if entry is None:
                return None
            checksum, code = entry
            if checksum != _checksum(key, code):
                return None
        except MemoryError:
            raise
        except Exception:  # Unpickling a damaged file can raise anything.
            return None
        compiled: object = pickle.loads(code)
        return compiled

    def save(self, key: object, compiled: object) -> None:
        code = dumps(compiled)
        entry = (_checksum(key, code), code)
        with _locked(self._folder):
            try:
                self._files.save(key, entry)
            except MemoryError:
                raise
            except Exception:  # The index is damaged, so start a new one.
                self._files.flush()
                self._files.save(key, entry)

    def flush(self) -> None:
        with _locked(self._folder):
            self._files.flush()


class SharedCache(FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if there is no folder to write in."""

    _cache_file: IndexDataCacheFile | _CheckedFiles

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file, Path(self.cache_path))

    def load_overload(self, signature: object, context: object) -> object:
        """numba would first import all that it can compile, and scipy.linalg with that.

        Code that is already compiled needs only the runtime, which allocates its arrays.
        """
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):  # A full or read-only disk only costs the next process some time.
            super().save_overload(signature, compiled)
