"""One UF2 file: the official MicroPython and a littlefs with our files."""

import struct
from collections.abc import Mapping
from pathlib import PurePosixPath

from littlefs import LittleFS, UserContext

FLASH_START = 0x1000_0000
FILESYSTEM_START = 0x100A_0000
SECTOR = 4096
FILESYSTEM_SECTORS = 352

_PAGE = 256
_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157)
_MAGIC_END = 0x0AB16F30
_HAS_FAMILY, _RP2040 = 0x2000, 0xE48BFF56


def filesystem(contents: bytes | None = None) -> LittleFS:
    """The Pico's filesystem in memory: a copy of `contents`, or a freshly formatted one."""
    context = UserContext(buffer=bytearray(contents or b"\xff" * SECTOR * FILESYSTEM_SECTORS))
    volume = LittleFS(
        context,
        mount=False,
        block_size=SECTOR,
        block_count=FILESYSTEM_SECTORS,
        prog_size=_PAGE,
        read_size=32,
        # MicroPython's cache size, which bounds the files that live inside a directory entry.
        cache_size=4 * _PAGE,
    )
    if contents is None:
        volume.format()
    volume.mount()
    return volume


def pages(uf2: bytes) -> dict[int, bytes]:
    """The contents of a UF2 file, by flash address."""
    return {block[3]: block[8][: block[4]] for block in _BLOCK.iter_unpack(uf2)}


def build(micropython: bytes, files: Mapping[str, bytes]) -> bytes:
    volume = filesystem()
    for name, data in files.items():
        volume.makedirs(str(PurePosixPath("/", name).parent), exist_ok=True)
        with volume.open(name, "wb") as file:
            file.write(data)
    volume.unmount()

    flash = pages(micropython)
    # The boot ROM loses a part-filled sector that is not the last one (erratum RP2040-E14).
    for address in range(max(flash), -(-(max(flash) + 1) // SECTOR) * SECTOR, _PAGE):
        flash.setdefault(address, b"\xff" * _PAGE)
    # Blank sectors are written too, or an older filesystem's directories could show through.
    contents = bytes(volume.context.buffer)
    for offset in range(0, len(contents), _PAGE):
        flash[FILESYSTEM_START + offset] = contents[offset : offset + _PAGE]
    return b"".join(
        _BLOCK.pack(*_MAGIC, _HAS_FAMILY, address, _PAGE, n, len(flash), _RP2040, data, _MAGIC_END)
        for n, (address, data) in enumerate(sorted(flash.items()))
    )
