"""Parsing a file's rows into arrays, a block at a time so that memory follows the rows kept."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from . import cells
from .layout import HEAD_LINES, SEPARATORS, SPACES, find_layout
from .names import Column
from .options import Decimal
from .text import Text

MAX_ROWS = 50_000_000
_PADDING = " \t\"'\xa0"
_AGREEING_ROWS = 10


@dataclass
class Rows:
    """The rows in which every wanted cell parsed."""

    lines: NDArray[np.int32]
    values: dict[str, NDArray[Any]]
    skipped: int = 0  # lines that are neither blank nor such a row
    first_skipped: tuple[int, str] = (0, "")
    notes: list[str] = field(default_factory=list)


class TableFile:
    """Opening it finds the layout. `read` can then be called once."""

    def __init__(self, path: Path, decimal: Decimal | None) -> None:
        self.path = path
        self._text = Text(path)
        self._blocks = self._text.blocks()
        self._first = next(self._blocks, "")
        head = self._first.split("\n", HEAD_LINES)[:HEAD_LINES]
        try:
            self.layout = find_layout([line.lstrip("\ufeff") for line in head])
        except InputError as error:
            raise InputError(
                f"{path} {error}; export it as CSV, with a sample on each line"
            ) from None
        self._used: list[Column] = []
        self._decimal = decimal and {Decimal.POINT: ".", Decimal.COMMA: ","}[decimal]

    def describe(self) -> str:
        layout = self.layout
        headings = (
            f"headings on line {layout.heading_line}" if layout.heading_line else "no headings"
        )
        return f"{self._text.encoding}, separated by {SEPARATORS[layout.separator]}, {headings}"

    def cell(self, column: Column) -> pl.Expr:
        self._used.append(column)
        return pl.col(str(column.index))

    def number(self, column: Column) -> pl.Expr:
        samples = self.layout.cells(column)
        return cells.number(self.cell(column), self._decimal_mark(column), samples)

    def _decimal_mark(self, column: Column) -> str:
        """A column's own cells decide, or else those of the whole table."""
        own = self.layout.cells(column)
        everything = (cell for row in self.layout.samples[:200] for cell in row)
        marks = cells.decimal_marks(own) or cells.decimal_marks(everything)
        if self._decimal or len(marks) == 1:
            return self._decimal or marks.pop()
        with_comma = next((cell for cell in own if "," in cell), None)
        if with_comma and (marks or self.layout.separator == ","):
            raise InputError(
                f"{self.path}: {with_comma} in {column} could have a decimal comma or a "
                "thousands comma; say which mark is the decimal one with --decimal point|comma"
            )
        return "," if with_comma else "."

    def read(self, wanted: Mapping[str, pl.Expr], optional: Sequence[str] = ()) -> Rows:
        """Evaluate expressions over every row. A row is kept unless a required one is null."""
        kept: dict[str, list[NDArray[Any]]] = {name: [] for name in ("line", *wanted)}
        rows, count = Rows(np.empty(0, np.int32), {}), 0
        valid = pl.all_horizontal(pl.col(n).is_not_null() for n in wanted if n not in optional)
        for block in self._frames(rows.notes):
            parsed = block.lazy().select("line", "text", "sample", **wanted)
            frame = parsed.with_columns(valid=valid & pl.col("sample")).collect()
            bad = frame.filter(~pl.col("valid")).filter(pl.col("text").str.contains(r"[^\s,;|\"]"))
            if len(bad) and not rows.skipped:
                rows.first_skipped = bad["line"][0], bad["text"][0].strip()[:60]
            rows.skipped += len(bad)
            frame = frame.filter("valid")
            if (count := count + len(frame)) > MAX_ROWS:
                raise InputError(
                    f"{self.path} has over {MAX_ROWS:,} rows; export a shorter stretch"
                )
            for name, parts in kept.items():
                parts.append(frame[name].to_numpy().copy())
        rows.values = {name: np.concatenate(kept.pop(name)) for name in list(kept)}
        rows.lines = rows.values.pop("line")
        return rows

    def _frames(self, notes: list[str]) -> Iterator[pl.DataFrame]:
        layout, line = self.layout, self.layout.first_row + 1
        body = "".join(self._first.split("\n", layout.first_row)[layout.first_row :])
        self._first = ""
        anchor = layout.numeric[0]
        indexes = {anchor, *range(layout.margin)} | {column.index for column in self._used}
        # A summary row has a label where a sample has its first number, or in the empty margin.
        sample = pl.col(str(anchor)).str.contains(cells.STARTS_AS_VALUE).fill_null(False)
        for index in range(layout.margin):
            sample &= pl.col(str(index)) == ""
        for block in chain([body], self._blocks):
            whole, _, last = block.rpartition("\n")
            if last.strip() and self._is_cut_off(last, whole):
                notes.append(f"left out the last line, which is cut off: {last[-40:]!r}")
                last = ""
            text = pl.Series("text", [block if last.strip() else whole]).str.split("\n").explode()
            fields = self._fields(pl.col("text"), quoted='"' in block)
            yield (
                text.to_frame()
                .with_columns(
                    line=pl.int_range(line, line + len(text), dtype=pl.Int32), fields=fields
                )
                .with_columns(
                    pl.col("fields")
                    .list.get(i, null_on_oob=True)
                    .str.strip_chars(_PADDING)
                    .alias(str(i))
                    for i in indexes
                )
                .with_columns(sample=sample)
            )
            line += block.count("\n")

    def _fields(self, text: pl.Expr, quoted: bool) -> pl.Expr:
        separator = self.layout.separator
        if separator == SPACES:
            return text.str.extract_all(r'"[^"]*"|\S+')
        if not quoted:
            return text.str.split(separator)
        mark = re.escape(separator) if separator == "|" else separator
        found = (text + separator).str.extract_all(f' *"(?:[^"]|"")*" *{mark}|[^{mark}]*{mark}')
        return found.list.eval(pl.element().str.strip_suffix(separator))

    def _is_cut_off(self, last: str, before: str) -> bool:
        """Whether a last line with no newline stops short of the lines before it."""
        separator = None if self.layout.separator == SPACES else self.layout.separator
        above = [line.split(separator) for line in before.rsplit("\n", _AGREEING_ROWS)[1:]]
        above = [row for row in above if row and any(row)]
        ours = last.split(separator)
        if not above or not cells.is_value(
            ours[min(self.layout.numeric[0], len(ours) - 1)].strip(_PADDING)
        ):
            return False
        if len(ours) < min(map(len, above)) or (not ours[-1] and all(row[-1] for row in above)):
            return True
        # An instrument that always writes so many digits has not written fewer.
        endings = {_ending(row[-1]) for row in above}
        fixed = len(above) == _AGREEING_ROWS and len(endings) == 1
        return fixed and _ending(ours[-1]) < endings.pop()


def _ending(cell: str) -> int:
    """How many characters there are from the decimal mark on."""
    found = re.search(r"[.,]\S*$", cell.strip())
    return len(found[0]) if found else 0
