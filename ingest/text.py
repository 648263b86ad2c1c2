"""Decoding of text files, however they were saved. Imports only the standard library."""

import codecs
import io
import logging
from pathlib import Path
from typing import IO

from jumppremia.engine.errors import InputError

__all__ = ["decode_stream", "detect_encoding", "read_text"]

log = logging.getLogger(__name__)

_AS_WINDOWS = "jumppremia.windows-1252"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def detect_encoding(head: bytes) -> str:
    """The codec for a file that starts so: by its mark, else by where its zero bytes fall."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if 2 * odd.count(0) > len(odd) and 4 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 4 * odd.count(0) < len(odd):
        return "utf-16-be"
    return "utf-8-sig"


def decode_stream(stream: IO[bytes], encoding: str) -> io.TextIOWrapper:
    """Text with plain newlines. Bytes that are not valid UTF-8 are read as Windows-1252."""
    errors = _AS_WINDOWS if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(stream, encoding, errors)


def read_text(path: Path, *, limit: int = 1 << 20) -> str:
    """A small file's text, with a warning where its code page had to be assumed."""
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes")
    encoding = detect_encoding(data)
    try:
        data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not valid {encoding.upper()}: {error.reason}") from error
        line = data.count(b"\n", 0, error.start) + 1
        log.warning("%s, line %d is not UTF-8; read as Windows-1252", path, line)
    return decode_stream(io.BytesIO(data), encoding).read()
