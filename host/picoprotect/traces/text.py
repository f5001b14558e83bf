"""From a file's bytes to blocks of whole lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..files import marked_encoding, unreadable

MAX_FILE_BYTES = 4_000_000_000
MAX_LINE = 65_536
_BLOCK_BYTES = 4_000_000
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1b-\x1f]")
# A legacy code page is not marked, but these column names give theirs away.
_TELLTALES = {"gb18030": ("电压", "电流"), "shift_jis": ("電圧", "電流")}


def _encoding(head: bytes) -> str:
    if marked := marked_encoding(head):
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        for name, words in _TELLTALES.items():
            if any(word.encode(name) in head for word in words):
                return name
        return "cp1252"
    return "utf-8"


class Text:
    """Only the last block can lack its final newline."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.encoding = ""

    def blocks(self) -> Iterator[str]:
        try:
            yield from self._blocks()
        except OSError as error:
            raise unreadable(self.path, error) from None
        except UnicodeError:
            raise self._not_text() from None

    def _not_text(self) -> InputError:
        return InputError(f"{self.path} is not text; export it from its program as CSV")

    def _blocks(self) -> Iterator[str]:
        too_large = InputError(f"{self.path} is larger than 4 GB; export a shorter stretch")
        if self.path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with self.path.open("rb") as file:
            data, rest = file.read(_BLOCK_BYTES), ""
            self.encoding = _encoding(data)
            decoder = codecs.getincrementaldecoder(self.encoding)("replace")
            if len(_CONTROL.findall(data[:2000].decode(self.encoding, "replace"))) > 20:
                raise self._not_text()
            size = 0
            while data:
                if (size := size + len(data)) > MAX_FILE_BYTES:  # a pipe has no size to check
                    raise too_large
                text = rest + decoder.decode(data)
                data = file.read(_BLOCK_BYTES)
                held = "\r" if data and text.endswith("\r") else ""  # perhaps half of a CR LF
                text = text.removesuffix(held)
                if "\r" in text:
                    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                cut = text.rfind("\n") + 1 if data else len(text)
                self._check_lines(text)
                text, rest = text[:cut], text[cut:] + held
                yield text.replace("\0", "").replace("\x1a", "")

    def _check_lines(self, text: str) -> None:
        start = 0
        while len(text) - start > MAX_LINE:
            if (end := text.rfind("\n", start, start + MAX_LINE + 1)) < 0:
                raise InputError(
                    f"{self.path} has a line of over {MAX_LINE} characters; "
                    "export it with one sample on each line"
                )
            start = end + 1
