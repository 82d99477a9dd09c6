"""Find the files that a user means, read their text, and write files whole."""

import codecs
import glob
import hashlib
import mmap
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from xmsc.errors import XmscError
from xmsc.io import packed

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
MOST_TEXT_BYTES = packed.MOST_TEXT_BYTES
_WORTH_MAPPING = 2**24  # Bytes. Mapped, a file is decoded without first being copied.
START_BYTES = 2**18  # Enough of a file to know its format.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class ForeignFileError(XmscError):
    """A file of another kind. In a folder it is skipped; named by the user it is an error."""


def is_zarr(path: Path) -> bool:
    marks = ("zarr.json", ".zgroup", ".zmetadata")
    return path.is_dir() and any((path / name).is_file() for name in marks)


def _inside(path: Path) -> list[Path]:
    if not path.is_dir() or is_zarr(path):
        return [path]
    entries = [entry for entry in sorted(path.iterdir()) if entry.suffix != ".pieces"]
    shown = [entry for entry in entries if not (entry.name.startswith(".") and entry.is_dir())]
    return [file for entry in shown for file in _inside(entry)]


def _files_at(path: Path) -> list[Path]:
    """Those of a file's name, a folder or a glob. A member of a ZIP may be named too."""
    if packed.is_member(path):
        return [path]
    if path.exists():
        return _inside(path)
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    return [file for match in matches for file in _inside(Path(match))]


def find_files(paths: Paths) -> dict[Path, bool]:
    """Each file once, and whether it was named outright rather than found in a folder or glob."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    found: dict[Path, bool] = {}
    seen: set[Path] = set()
    for given in paths:
        path = Path(given).expanduser()
        files = _files_at(path)
        if not files:
            raise XmscError(f"No file was found at {given}.")
        for file in files:
            resolved = file.resolve()
            if resolved not in seen:
                seen.add(resolved)
                found[file] = file == path
    if not found:
        raise XmscError("No input was given.")
    return found


def is_about_the_data(path: Path) -> bool:
    return path.name.lower().startswith(("readme", "read_me", "read me", "licen"))


def with_archives_opened(files: Mapping[Path, bool]) -> dict[Path, bool]:
    """A ZIP is like a folder. If it was named outright, so was its only file."""
    found: dict[Path, bool] = {}
    for path, named_outright in files.items():
        inside = packed.files_in(path)
        inside = [file for file in inside if not is_about_the_data(file)] or inside
        if named_outright and not inside:
            raise XmscError(f"{path} is an archive with no file of records in it.")
        for file in inside:
            found[file] = found.get(file, False) or (named_outright and len(inside) == 1)
    return found


def find_text_files(paths: Paths) -> dict[Path, bool]:
    """As `find_files`, with the members of each ZIP in its place. A workbook stays whole."""
    found = with_archives_opened(find_files(paths))
    if not found:
        raise XmscError("The input holds only empty archives.")
    return found


def unpacked_name(path: Path) -> str:
    """The file's name without .gz and the like."""
    return path.stem if path.suffix.lower() in packed.COMPRESSED_SUFFIXES else path.name


def bare_name(path: Path) -> str:
    """Such as "oslo" for oslo.csv.gz."""
    return Path(unpacked_name(path)).stem


def digest(*parts: object) -> str:
    hashed = hashlib.blake2b(digest_size=16)
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else repr(part).encode())
        hashed.update(b"\0")
    return hashed.hexdigest()


def file_stats(path: Path) -> dict[Path, os.stat_result]:
    """The file itself, or those of a Zarr store. A member has those of its ZIP."""
    if not path.is_dir():
        return {path: packed.real_file(path).stat()}
    return {file: file.stat() for file in sorted(path.rglob("*")) if file.is_file()}


def file_version(path: Path) -> tuple[int, int] | None:
    """Its size and time, which are the same on every machine that shares it. None if it is gone."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_size, stat.st_mtime_ns


def fingerprint(path: Path, *more: object) -> str:
    """Changes whenever the file does. The change time cannot be set back, as the other can."""
    stats = file_stats(path.resolve()).items()
    return digest(
        [(str(file), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for file, stat in stats],
        *more,
    )


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Unpacked, if the file is compressed or is a member of a ZIP."""
    return packed.unpacked(path, most)


def _decode(data: bytes | mmap.mmap) -> str:
    start = data[:40]
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return str(data, encoding, "replace")
    # Without its mark, UTF-16 shows itself by a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and any(start):
            return str(data, encoding, "replace")
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return str(data, encoding)
    return str(data, "latin-1")


def require_modest(path: Path, size: int) -> None:
    if size > MOST_TEXT_BYTES:
        raise packed.too_large(path, f"{size / 2**20:.0f} MiB")


def _with_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    # Where every line has a newline, each carriage return is just part of its ending.
    if text.count("\n") * 2 >= text.count("\r"):
        return text.replace("\r", "")
    return re.sub("\r\n?", "\n", text)


def _require_text(path: Path, first_bytes: bytes) -> None:
    start = _decode(first_bytes)
    named_as_records = re.search(r"(?i)\.(csv|tsv|txt|dly)\b", path.name)
    problem = XmscError if named_as_records else ForeignFileError
    if re.match(r"(?i)\s*<(!doctype|html|head|body|\?xml|!--)", start):
        raise problem(f"{path}, line 1: this is an HTML page, not data. Download it again.")
    if not start:
        raise problem(f"{path}, line 1: the file is empty. Download it again, or remove it.")
    is_binary = "\0" in start
    if (named_as_records or not is_binary) and packed.real_file(path) == path:
        require_modest(path, path.stat().st_size)
    if is_binary and first_bytes.startswith((b"\x89HDF", b"CDF", b"GRIB")):
        raise ForeignFileError(
            f"{path} is NetCDF or GRIB, which is not read this way. Unpack it if it is packed, "
            "and give it to open_records or to a command."
        )
    if is_binary and first_bytes[257:262] == b"ustar":
        raise ForeignFileError(f"{path} is a tar archive. Unpack it first, and give the folder.")
    if is_binary:
        raise ForeignFileError(f"{path} is not a text file, nor any other kind that xmsc reads.")


def _as_text(data: bytes | mmap.mmap) -> str:
    return _with_newlines(_decode(data).lstrip("\ufeff").rstrip("\x1a"))


def read_text(path: Path) -> str:
    """The file's text in whatever common encoding, with every line ending in a newline."""
    _require_text(path, read_bytes(path, 512))
    if path.is_file() and path.stat().st_size > _WORTH_MAPPING and not packed.is_compressed(path):
        with (
            suppress(OSError),  # Not every file system can map.
            path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped,
        ):
            return _as_text(mapped)
    return _as_text(read_bytes(path))


def read_start(path: Path) -> tuple[str, bool]:
    """The first lines of what `read_text` gives, and whether they are all of it."""
    data = read_bytes(path, START_BYTES)
    _require_text(path, data[:512])
    if len(data) < START_BYTES:
        return _as_text(data), True
    # Half a character would hide that the text is UTF-8.
    text = _as_text(data.rstrip(bytes(range(128, 256))))
    return text[: text.rfind("\n") + 1] or text, False


def safe_name(text: str) -> str:
    """A piece of a file name that cannot leave its folder."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._") or "_"


def make_folder(path: Path, what: str) -> None:
    """Make it, and any above it, unless it is there. `what` is its purpose, as in "for pieces"."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise XmscError(f"The folder {what}, {path}, cannot be made: {error.strerror}.") from None


def _is_replaceable_store(folder: Path) -> bool:
    return folder.suffix == ".zarr" and (is_zarr(folder) or not _inside(folder))


def require_writable(path: Path) -> None:
    """Fail now, rather than after the work."""
    if path.is_dir() and not _is_replaceable_store(path):
        raise XmscError(f"The output {path} is a folder. Give the name of a file.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise XmscError(
            f"The output {path} cannot be written in {path.parent}: {error.strerror}."
        ) from error


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def leftovers(path: Path) -> list[Path]:
    """What a killed run left of its attempts to write this file."""
    return list(path.parent.glob(f".{glob.escape(path.name)}.*.part"))


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


@contextmanager
def written_whole(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Give a temporary name to write to, and rename it only once the writing has succeeded."""
    partial = _temporary_name(path)
    old = _temporary_name(path)
    try:
        yield partial
        if durable and partial.is_file():
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        if path.is_dir():  # A Zarr store cannot be replaced in one step.
            path.rename(old)
        partial.replace(path)
    finally:
        remove(partial)
        remove(old)
