"""What is said and noted of a gridded file that cannot be read."""

from pathlib import Path

from xmsc.errors import XmscError
from xmsc.io import zipped
from xmsc.io.files import fingerprint

READ_ERRORS = (OSError, ValueError, LookupError, *zipped.ZIP_ERRORS)


class DamagedFileError(XmscError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(path, str(cause))

    def __str__(self) -> str:
        return (
            f"{self.args[0]} is damaged, truncated or not NetCDF or GRIB ({self.args[1]}). Replace "
            "it, or have a command count it as missing data with --skip-damaged (skip_damaged = "
            "true in a recipe)."
        )


def damage_note(folder: Path, file_fingerprint: str) -> Path:
    """Where it is noted that the file could not be read."""
    return folder / f"damaged-{file_fingerprint}"


def note_damage(path: Path, damage_folder: Path | None, cause: object) -> None:
    """Note that the file could not be read, or raise if there is nowhere to note it."""
    if damage_folder is None:
        raise DamagedFileError(path, cause) from None
    damage_note(damage_folder, fingerprint(path)).write_text(str(cause), "utf-8", "replace")
