"""From a file's bytes to its text, however it was saved."""

from __future__ import annotations

import codecs
import contextlib
import re
import stat
from pathlib import Path

from armlab.errors import InputError
from armlab.source_location import SourceLocation

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DISGUISES = {
    b"{\\rtf": "a rich-text document",
    b"PK\x03\x04": "a Word document or a zip archive",
    b"%PDF": "a PDF",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""")
# These begin most Japanese letters in Shift JIS, and are signs that no one types in Windows-1252.
_LEAD_BYTES = re.compile("[\udc82\udc83\udc86-\udc89\udc8b\udc98\udc9b][^\\s]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ufffe\uffff\ud800-\udfff]")


def read_bytes(path: Path, limit: int) -> bytes:
    location = SourceLocation(str(path))
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a folder" if path.is_dir() else "this is not an ordinary file", location)
        if status.st_size > limit:
            raise InputError(f"the file is larger than the limit of {limit // 1_000_000} MB", location)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read: {getattr(error, 'strerror', error)}", location) from None


def read_text(path: Path, limit: int) -> str:
    """UTF-8, UTF-16 or UTF-32, the encoding that XML declares, or else Windows-1252; with plain line ends."""
    data = read_bytes(path, limit)
    for opening, what in _DISGUISES.items():
        if data.startswith(opening):
            raise InputError(f"this is {what}; save it as plain text", SourceLocation(str(path)))
    text = _decoded(data, path).rstrip("\x1a\x00").replace("\ufeff", "")
    text = re.sub("\r{1,2}\n|[\r\x0c\x85\u2028\u2029]", "\n", text)
    if found := _CONTROL.search(text):
        location = place_at(text, found.start(), str(path))
        raise InputError(f"the control character {found.group()!r} has no place in a text file", location)
    return text


def guessed_text(path: Path) -> tuple[str, SourceLocation] | None:
    """A warning, if letters outside the comments of a file that can be read were only taken to be Windows-1252."""
    data = path.read_bytes()
    if any(data.startswith(mark) for mark, _ in _MARKS) or b"\0" in data[:4]:
        return None
    for number, line in enumerate(data.decode("utf-8", "surrogateescape").splitlines(), 1):
        if found := re.search(
            r"[^\s,;:]*[\udca1\udca3\udca5\udcb1\udcb9\udcc0-\udcd6\udcd8-\udcf6\udcf8-\udcff][^\s,;:]*",
            line.partition("#")[0],
        ):
            word = found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")[:40]
            return (
                f"the file is not UTF-8, and is read as Windows-1252. If {word!r} is garbled, save it as UTF-8",
                SourceLocation(str(path), number),
            )
    return None


def place_at(text: str, offset: int, file: str) -> SourceLocation:
    return SourceLocation(file, text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset))


def _decoded(data: bytes, path: Path) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:4]:
        wide = "32" if b"\0\0" in data[:4] else "16"
        encodings = [f"utf-{wide}-{'be' if data[0] == 0 else 'le'}"]
    marked, declared = bool(encodings), _DECLARED.match(data)
    if not marked:
        named = declared.group(1).decode() if declared else "utf-8"
        encodings = ["utf-8"] if named.lower().startswith("utf") else ["utf-8", named]
    for encoding in encodings:
        with contextlib.suppress(UnicodeError, LookupError):
            return data.decode(encoding)
    # What is not UTF-8 is taken as Windows-1252, unless it comes in runs, as in the code pages of other scripts.
    text = data.decode("utf-8", "surrogateescape")
    runs = "".join(run for run in re.findall("[^\x00-\x7f]{4,}", text) if len(set(run)) > 3)
    if not marked and not re.search("[\udca1-\udcff]", runs) and not _LEAD_BYTES.search(text):
        with contextlib.suppress(UnicodeError):
            return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte.group()) & 0xFF]).decode("cp1252"), text)
    raise InputError("the file's encoding cannot be told; save it as UTF-8", SourceLocation(str(path)))
