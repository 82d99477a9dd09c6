"""Read what is compressed, or lies in a ZIP, in memory.

A member goes by a path below its archive, as in `a.zip/rain.csv`, so that messages can name it.
No such path can exist on disk, since the archive is a file.
"""

import bz2
import copy
import gzip
import io
import lzma
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, cast

from xmsc.errors import XmscError

MOST_TEXT_BYTES = 256 * 2**20
COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
ZIP_START = b"PK\3\4"
# zipfile raises RuntimeError for a password, and for a compression that it lacks.
ZIP_ERRORS = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, EOFError, RuntimeError,
    UnicodeDecodeError, OverflowError,
)  # fmt: skip
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {  # By the pattern of the first bytes.
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_SIGNATURE_BYTES = 10
_BLOCK_BYTES = 2**14  # Small, because zipfile unpacks all the LZMA that it takes in at once.
_MOST_LAYERS = 2  # Of compression, and of ZIPs. A file can be made that unpacks to itself.
_LONGEST_NAME = 255  # A path that is far longer cannot even be asked about.
_ENCRYPTED = 0x1  # Among the flags of a member.
# Workbooks and other documents are ZIPs too.
_PARTS_OF_DOCUMENTS = ("[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml")


class _UnheldFile(io.RawIOBase):
    """Open only during each read, so that a ZIP's directory can be kept without its file."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._position = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with self._path.open("rb") as file:
            file.seek(self._position)
            self._position = file.seek(offset, whence)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._position)
            data = file.read(min(size, os.fstat(file.fileno()).st_size))
        self._position += len(data)
        return data


@dataclass(frozen=True)
class _Directory:
    archive: zipfile.ZipFile
    members: dict[Path, zipfile.ZipInfo]  # By their paths below the archive.


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Turn each failure to read it into an error that names it."""
    try:
        yield
    except XmscError:
        raise
    except NotImplementedError as error:
        raise XmscError(
            f"{path} is packed in a way that xmsc does not read ({error}). Unpack it first."
        ) from error
    except (OSError, ValueError, *ZIP_ERRORS) as error:
        if isinstance(error, PermissionError | FileNotFoundError | IsADirectoryError):
            raise XmscError(f"{path} cannot be read: {error.strerror}.") from error
        raise XmscError(
            f"{path} is truncated or damaged: {error}. Download or save it again."
        ) from error


def real_file(path: Path) -> Path:
    """The file on disk that this is, or that holds it."""
    if os.path.lexists(path):
        return path
    return next(filter(Path.is_file, path.parents), path)


def _path_below(name: str) -> Path:
    """A member's name, changed so that it cannot lead out of its archive."""
    parts = [part for part in re.split(r"[/\\]", name[-_LONGEST_NAME:]) if part not in ("", ".")]
    return Path(*("_" if part == ".." else part.replace(":", "_") for part in parts or ["_"]))


@lru_cache(maxsize=_MOST_LAYERS)
def _listed(path: Path, _version: tuple[int, ...]) -> _Directory:
    """Kept, so that it is not read again for each member."""
    in_place = real_file(path) == path and not is_compressed(path)
    file = _UnheldFile(path) if in_place else io.BytesIO(unpacked(path))
    archive = zipfile.ZipFile(cast("IO[bytes]", file))
    members: dict[Path, zipfile.ZipInfo] = {}
    for number, about in enumerate(archive.infolist(), 1):
        if about.filename.endswith(("/", "\\")):
            continue
        below = _path_below(about.filename)
        while below in members:  # A ZIP may hold one name twice.
            below = f"member {number}" / below
        members[below] = about
    return _Directory(archive, members)


def _directory(path: Path) -> _Directory:
    with _naming(path):
        stat = real_file(path).stat()
        return _listed(path, (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


def _member(path: Path) -> tuple[zipfile.ZipFile, zipfile.ZipInfo] | None:
    """The ZIP that holds this, and its entry there."""
    holder = real_file(path)
    while holder != path and unpacked(holder, len(ZIP_START)) == ZIP_START:
        directory = _directory(holder)
        below = path.relative_to(holder)
        if below in directory.members:
            return directory.archive, directory.members[below]
        inner = next((each for each in below.parents if each in directory.members), None)
        if inner is None:
            break
        holder /= inner
    return None


def is_member(path: Path) -> bool:
    return _member(path) is not None


def exists(path: Path) -> bool:
    """On disk, or in a ZIP."""
    return is_member(path) or path.exists()


@contextmanager
def opened_member(archive: zipfile.ZipFile, about: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    if about.compress_type != zipfile.ZIP_BZIP2:
        with archive.open(about) as file:
            yield file
        return
    # zipfile would unpack gigabytes of this to give its first bytes. It has checksums of its own.
    as_stored = copy.copy(about)
    as_stored.compress_type = zipfile.ZIP_STORED
    as_stored.file_size = about.compress_size
    del as_stored.CRC
    with archive.open(as_stored) as stored, bz2.open(stored) as unpacking:
        yield cast("IO[bytes]", unpacking)


def _stored(path: Path, stack: ExitStack) -> IO[bytes]:
    member = _member(path)
    if member is None:
        return stack.enter_context(path.open("rb"))
    archive, about = member
    if about.flag_bits & _ENCRYPTED:
        raise XmscError(f"{path} is encrypted. Unpack it with its password first.")
    return stack.enter_context(opened_member(archive, about))


def _unpacker(file: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    start = cast("io.BufferedReader", file).peek(_SIGNATURE_BYTES)
    return next((each for pattern, each in _UNPACKERS.items() if re.match(pattern, start)), None)


def is_compressed(path: Path) -> bool:
    with _naming(path), ExitStack() as stack:
        return _unpacker(_stored(path, stack)) is not None


def too_large(path: Path, size_text: str) -> XmscError:
    return XmscError(
        f"{path} holds {size_text}, and the limit for one table is "
        f"{MOST_TEXT_BYTES // 2**20} MiB. Split it, or convert it to NetCDF."
    )


def _in_blocks(file: IO[bytes], most: int) -> bytes:
    whole = io.BytesIO()
    while block := file.read(min(_BLOCK_BYTES, most - whole.tell())):
        whole.write(block)
    return whole.getvalue()


def unpacked(path: Path, most: int = -1) -> bytes:
    """All the bytes of a file or a member, or the first `most`, with any compression undone."""
    with _naming(path), ExitStack() as stack:
        file = _stored(path, stack)
        is_packed = real_file(path) != path
        for _ in range(_MOST_LAYERS):
            if unpack := _unpacker(file):
                file = stack.enter_context(unpack(file))
                is_packed = True
        if not is_packed:
            return file.read(most)
        # The size is counted, since the one that a header states may be false.
        data = _in_blocks(file, MOST_TEXT_BYTES + 1 if most < 0 else most)
    if len(data) > MOST_TEXT_BYTES:
        raise too_large(path, f"over {MOST_TEXT_BYTES // 2**20} MiB once unpacked")
    return data


def members_of(path: Path) -> list[Path]:
    """Everything in a ZIP, be it an archive or a document. Another file has none."""
    if path.is_dir() or unpacked(path, len(ZIP_START)) != ZIP_START:
        return []
    return [path / below for below in sorted(_directory(path).members)]


def _is_litter(below: Path) -> bool:
    """What an operating system or a program leaves in a folder."""
    return any(part.startswith(".") or part in ("__MACOSX", "Thumbs.db") for part in below.parts)


def files_in(path: Path, layers: int = _MOST_LAYERS) -> list[Path]:
    """Those in an archive and in the archives inside it, or else the file itself."""
    members = members_of(path) if layers else []
    if not members or not set(members).isdisjoint(path / part for part in _PARTS_OF_DOCUMENTS):
        return [path]
    shown = [member for member in members if not _is_litter(member.relative_to(path))]
    return [file for member in shown for file in files_in(member, layers - 1)]


@contextmanager
def keeping_directories() -> Iterator[None]:
    """At its end, free the directories that were kept, and any inner ZIP with them."""
    try:
        yield
    finally:
        _listed.cache_clear()
