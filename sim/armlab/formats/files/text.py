"""From a file's bytes to its text, however it was saved.

Bytes that are not valid UTF-8 are examined after decoding with "surrogateescape", which turns the byte 0xNN into the
character U+DCNN. The patterns here that hold such characters are about those bytes.
"""

from __future__ import annotations

import codecs
import re
import stat
from pathlib import Path

from armlab.errors import InputError
from armlab.source_location import SourceLocation

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first bytes of documents that are sometimes given the name of a text file.
_SIGNATURES = {
    b"{\\rtf": "a rich-text document",
    b"PK\x03\x04": "a Word document or a zip archive",
    b"%PDF": "a PDF",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""")
# These begin most Japanese letters in Shift JIS, and are signs that no one types in Windows-1252.
_SHIFT_JIS_LETTER = re.compile("[\udc82\udc83\udc86-\udc89\udc8b\udc98\udc9b][^\\s]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ufffe\uffff\ud800-\udfff]")
_LINE_END = "\r{1,2}\n|[\r\x0c\x85\u2028\u2029]"
# A word with a byte that is a letter in Windows-1252, or in a code page that could be mistaken for it.
_WORD_WITH_GUESSED_LETTER = r"[^\s,;:]*[\udca1\udca3\udca5\udcb1\udcb9\udcc0-\udcd6\udcd8-\udcf6\udcf8-\udcff][^\s,;:]*"


def read_text(path: Path, limit: int) -> str:
    """Read a text file of at most `limit` bytes, and give it plain line ends.

    The encoding is UTF-8, UTF-16 or UTF-32, or the one that an XML file declares, or else Windows-1252.
    """
    file = str(path)
    data = _read_bytes(path, limit)
    for signature, document in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"this is {document}; save it as plain text", SourceLocation(file))
    text = _decoded(data)
    if text is None:
        raise InputError("the file's encoding cannot be told; save it as UTF-8", SourceLocation(file))

    # Drop the end-of-file mark of DOS, padding, and any byte-order marks that are left.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    text = re.sub(_LINE_END, "\n", text)
    control = _CONTROL.search(text)
    if control:
        location = _location_at(text, control.start(), file)
        raise InputError(f"the control character {control.group()!r} has no place in a text file", location)
    return text


def encoding_warning(path: Path) -> tuple[str, SourceLocation] | None:
    """A warning and its location, if letters in a file were only guessed to be Windows-1252.

    The file must be one that `read_text` can read. Comments, which begin with #, are passed over.
    """
    data = path.read_bytes()
    if _evident_encoding(data):
        return None
    lines = data.decode("utf-8", "surrogateescape").splitlines()
    for number, line in enumerate(lines, 1):
        before_comment, _, _ = line.partition("#")
        found = re.search(_WORD_WITH_GUESSED_LETTER, before_comment)
        if found:
            word = found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")[:40]
            message = f"the file is not UTF-8, and is read as Windows-1252. If {word!r} is garbled, save it as UTF-8"
            return message, SourceLocation(str(path), number)
    return None


def _read_bytes(path: Path, limit: int) -> bytes:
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


def _location_at(text: str, offset: int, file: str) -> SourceLocation:
    line = text.count("\n", 0, offset) + 1
    column = offset - text.rfind("\n", 0, offset)
    return SourceLocation(file, line, column)


def _decoded(data: bytes) -> str | None:
    """The text of a file, or None if its encoding cannot be told."""
    evident = _evident_encoding(data)
    if evident:
        return _decoded_as(data, evident)
    text = _decoded_as(data, "utf-8")
    if text is None:
        text = _decoded_as_declared(data)
    if text is None:
        text = _decoded_as_windows_1252(data)
    return text


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that the first bytes show: by a byte-order mark, or by the zero bytes of UTF-16 and UTF-32."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    opening = data[:4]
    if b"\0" not in opening:
        return None
    bits = 32 if b"\0\0" in opening else 16
    byte_order = "be" if opening[0] == 0 else "le"
    return f"utf-{bits}-{byte_order}"


def _decoded_as(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        return None


def _decoded_as_declared(data: bytes) -> str | None:
    """Decode by an XML declaration. One that names a form of UTF is wrong, since those have been ruled out."""
    declaration = _XML_ENCODING.match(data)
    if declaration is None:
        return None
    encoding = declaration[1].decode()
    if encoding.lower().startswith("utf"):
        return None
    return _decoded_as(data, encoding)


def _decoded_as_windows_1252(data: bytes) -> str | None:
    """Decode as UTF-8, and take each byte that is not valid there as Windows-1252, unless that looks wrong."""
    text = data.decode("utf-8", "surrogateescape")
    if _is_in_another_script(text):
        return None
    try:
        return re.sub("[\udc80-\udcff]", _windows_1252_character, text)
    except UnicodeError:
        return None


def _windows_1252_character(escaped_byte: re.Match[str]) -> str:
    return escaped_byte[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _is_in_another_script(text: str) -> bool:
    """Whether the bytes that are not UTF-8 seem to be in the code page of a script other than Latin.

    Accented letters stand among ASCII ones, but the letters of other scripts come in runs of four or more that differ.
    """
    for run in re.findall("[^\x00-\x7f]{4,}", text):
        if len(set(run)) >= 4 and re.search("[\udca1-\udcff]", run):
            return True
    return _SHIFT_JIS_LETTER.search(text) is not None
