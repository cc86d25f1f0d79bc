"""Keep a spreadsheet from running users' text as a formula, in a way that can be undone."""

import re

from twophase.io.tables.numbers import is_number

# Apostrophes in front count too, so that a text which looks guarded already gets one more.
_RISKY = re.compile(r"'*[=+\-@＝＋－＠]")
_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports keep the zeros of 007


def guarded(text: str) -> str:
    """The text behind an apostrophe if it starts like a formula. A number stays a number."""
    return "'" + text if _RISKY.match(text) and not is_number(text) else text


def unguarded(text: str) -> str:
    if text.startswith("'") and _RISKY.match(text):
        return text[1:]
    wrapped = _AS_TEXT.fullmatch(text)
    return wrapped[1] if wrapped else text
