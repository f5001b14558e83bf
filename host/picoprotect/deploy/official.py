"""The official MicroPython image: downloaded once, and never trusted without its checksum."""

import hashlib
import http.client
import os
import urllib.request
from pathlib import Path

import platformdirs

from ..errors import InputError
from ..files import unreadable, write_atomically

NAME = "RPI_PICO-20260406-v1.28.0.uf2"
URL = f"https://micropython.org/resources/firmware/{NAME}"
SHA256 = "00aedb8431ebea83b470ef909509f16432c5b1b43e8f6eaf015f6f9560bc8152"
VARIABLE = "PICOPROTECT_MICROPYTHON"
_MAX_BYTES = 1_000_000


def cache_path() -> Path:
    return platformdirs.user_cache_path("picoprotect", appauthor=False) / NAME


def local_path() -> Path:
    """Where the image is looked for."""
    return Path(os.environ.get(VARIABLE) or cache_path())


def official_image(path: Path | None = None) -> bytes:
    """The image from `path`, the environment variable, the cache or the official site."""
    path = path or local_path()
    if path == cache_path() and not path.exists():
        return _download(path)
    try:
        with path.open("rb") as file:
            return _checked(file.read(_MAX_BYTES), path, f"replace it with {URL}")
    except OSError as error:
        raise unreadable(path, error) from None


def _checked(data: bytes, origin: object, fix: str) -> bytes:
    if hashlib.sha256(data).hexdigest() != SHA256:
        raise InputError(f"{origin} is not {NAME}: its SHA-256 differs; {fix}")
    return data


def _download(path: Path) -> bytes:
    fix = f"fetch it another way and set {VARIABLE} to its path"
    try:
        with urllib.request.urlopen(URL, timeout=30) as response:
            data = _checked(response.read(_MAX_BYTES), URL, fix)
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise InputError(f"cannot download {URL} ({reason}); {fix}") from None
    write_atomically(path, data)
    return data
