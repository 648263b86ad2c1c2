"""Text files as chunks of whole lines, in UTF-8 whatever they were saved in."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, AnyStr

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.sources import Source
from jumppremia.ingest.text import decode_stream, detect_encoding

MAX_LINE_BYTES = 4 << 20
CHUNK_BYTES = MAX_LINE_BYTES

_MAX_LINES_IN_CELL = 100


@contextmanager
def opened_as_text(source: Source) -> Iterator[io.TextIOWrapper]:
    text = decode_stream(source.stream, detect_encoding(source.head(512)))
    try:
        yield text
    finally:
        if not text.closed:
            text.detach()  # or it would close the source, which may be read again


def read_chunks(source: Source) -> Iterator[bytes]:
    head = source.head(1 << 16)
    has_bare_returns = b"\r" in head.replace(b"\r\n", b"")
    if detect_encoding(head) == "utf-8-sig" and not has_bare_returns:
        for chunk in _whole_lines(source.name, source.stream, b"\n", b'"'):
            is_plain = chunk.isascii()
            yield (
                chunk if is_plain else decode_stream(io.BytesIO(chunk), "utf-8-sig").read().encode()
            )
    else:
        with opened_as_text(source) as text:
            yield from (lines.encode() for lines in _whole_lines(source.name, text, "\n", '"'))


def _whole_lines(name: str, stream: IO[AnyStr], newline: AnyStr, quote: AnyStr) -> Iterator[AnyStr]:
    while chunk := stream.read(CHUNK_BYTES):
        parts = [chunk, stream.readline(MAX_LINE_BYTES)]
        if len(chunk) - chunk.rfind(newline) + len(parts[1]) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}: a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
            )
        if len(chunk) == CHUNK_BYTES and chunk.isspace():
            raise InputError(f"{name}: blank lines run past the limit of {CHUNK_BYTES >> 20} MiB")
        quotes = (chunk.count(quote) if quote in chunk else 0) + parts[1].count(quote)
        while quotes % 2 and len(parts) < _MAX_LINES_IN_CELL:
            parts.append(stream.readline(MAX_LINE_BYTES))
            quotes += parts[-1].count(quote)
        yield chunk[:0].join(parts)
