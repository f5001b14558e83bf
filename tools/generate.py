"""Writes the files that are made from others. A test fails when one is out of date."""

from enum import EnumType
from inspect import unwrap
from pathlib import Path
from typing import Any, cast, get_args, get_type_hints

from typer.main import get_command

from picoprotect.cli.app import app
from picoprotect.resources import DATA

from .circuits import outputs


def _command(name: str, command: Any) -> list[str]:
    arguments, rows, hints = [], [], get_type_hints(unwrap(command.callback))
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            arguments.append(shown := parameter.metavar)
        else:
            kinds = (hint := hints[parameter.name], *get_args(hint))
            choices = "\\|".join(
                choice for k in kinds if isinstance(k, EnumType) for choice in cast(Any, k)
            )
            flags = ", ".join((*parameter.opts, *parameter.secondary_opts))
            shown = f"{flags} {parameter.metavar or choices}".strip()
        default = (
            f" Default: {parameter.default}." if parameter.default and not parameter.is_flag else ""
        )
        rows.append(f"| `{shown}` | {parameter.help}{default} |")
    usage = " ".join([name, *arguments])
    return [f"## {usage}", "", command.help, "", "| | |", "|---|---|", *rows, ""]


def command_reference() -> str:
    root: Any = get_command(app)
    head = ["# Command reference", "", "Made by `make generate` from the parser.", ""]
    return "\n".join(head + [line for item in root.commands.items() for line in _command(*item)])


def generated() -> dict[Path, str]:
    boards = {DATA / "boards" / name: text for name, text in outputs.generated().items()}
    return boards | {DATA / "docs" / "reference.md": command_reference()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
