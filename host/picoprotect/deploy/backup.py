"""A copy of each real board's calibration on the host, since a UF2 replaces the whole flash."""

from pathlib import Path

import platformdirs

from ..errors import InputError
from ..files import write_atomically


def _path(serial: str, role: str) -> Path:
    name = "".join(filter(str.isalnum, f"{role}{serial}"))
    return platformdirs.user_data_path("picoprotect", appauthor=False) / f"{name}.rec"


def keep(serial: str, role: str, record: str) -> None:
    path = _path(serial, role)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot keep a calibration in {path.parent}: {error.strerror}") from None
    write_atomically(path, record.encode())


def kept(serial: str, role: str) -> str | None:
    path = _path(serial, role)
    return path.read_text("ascii", "replace") if path.is_file() else None
