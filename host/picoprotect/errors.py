"""The failures that a user can act on. Each message names the cause and the fix."""

import difflib
from collections.abc import Iterable


class PicoprotectError(Exception):
    """The command line prints these without a traceback and exits with status 2."""


class InputError(PicoprotectError):
    """A name, option or file cannot be used."""


class BenchError(PicoprotectError):
    """The bench is broken, so nothing can be said about the part."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """'; did you mean X?', or nothing if no choice is close."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.6)
    return f"; did you mean {by_case[close[0]]}?" if close else ""
