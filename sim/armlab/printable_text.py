"""Keeping control codes in users' text from reaching a terminal."""

import re

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text with its control characters written as escapes."""
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], text)
