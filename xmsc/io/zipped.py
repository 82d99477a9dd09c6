"""The bytes of a gridded file, or of one in a ZIP, without leaving anything on disk.

A member is known by its place in the archive. Its name is never used as a path.
"""

import mmap
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

from xmsc.io.files import fingerprint
from xmsc.io.packed import ZIP_ERRORS as ZIP_ERRORS
from xmsc.io.packed import opened_member

_LOCAL_HEADER = struct.Struct("<26xHH")  # It ends with the lengths of the name and the extra field.


def beginnings(path: Path, size: int) -> dict[int, tuple[str, bytes]]:
    """The name and the first bytes of each member, leaving out what macOS adds."""
    found = {}
    with zipfile.ZipFile(path) as archive:
        for member, about in enumerate(archive.infolist()):
            name = about.filename.rpartition("/")[2]
            if name and not name.startswith("._"):
                with opened_member(archive, about) as file:
                    found[member] = (name, file.read(size))
    return found


@contextmanager
def opened(path: Path, member: int | None) -> Iterator[IO[bytes]]:
    """A real file. That of a member has no name, so not even a killed run leaves it behind."""
    if member is None:
        with path.open("rb") as file:
            yield file
        return
    with tempfile.TemporaryFile() as copy:
        with zipfile.ZipFile(path) as archive, archive.open(archive.infolist()[member]) as packed:
            shutil.copyfileobj(packed, copy)
        copy.seek(0)
        yield copy


def _mapped(path: Path, member: int | None) -> memoryview:
    with opened(path, member) as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


@lru_cache(maxsize=4)
def _unpacked(path: Path, member: int, _fingerprint: str) -> memoryview:
    """Kept, so that a member of many chunks is not unpacked again for each."""
    return _mapped(path, member)


def contents(path: Path, member: int | None) -> memoryview:
    """Only the bytes that are used are read, unless the member is compressed."""
    if member is None:
        return _mapped(path, None)
    with zipfile.ZipFile(path) as archive:
        about = archive.infolist()[member]
    if about.compress_type != zipfile.ZIP_STORED:
        return _unpacked(path, member, fingerprint(path))
    whole = _mapped(path, None)
    name_length, extra_length = _LOCAL_HEADER.unpack_from(whole, about.header_offset)
    start = about.header_offset + _LOCAL_HEADER.size + name_length + extra_length
    return whole[start : start + about.file_size]
