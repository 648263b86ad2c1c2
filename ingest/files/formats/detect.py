"""Choosing a file's format by its content."""

import re
from collections.abc import Iterator

from jumppremia.engine.errors import InputError
from jumppremia.ingest.files.formats.columnar import open_feather, open_parquet
from jumppremia.ingest.files.formats.delimited import open_delimited
from jumppremia.ingest.files.formats.json_records import DOCUMENT_START, LOGGED_MESSAGE, open_json
from jumppremia.ingest.files.formats.lines import opened_as_text
from jumppremia.ingest.files.formats.table import Table
from jumppremia.ingest.files.sources import Source

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"SQLite format": "a SQLite database; export the table as CSV or Parquet",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}


def open_tables(source: Source) -> Iterator[Table]:
    magic = source.head(32)
    for start, description in _UNSUPPORTED.items():
        if magic.startswith(start):
            raise InputError(f"{source.name} is {description}")
    if magic.startswith(b"PAR1"):
        yield open_parquet(source)
    elif magic.startswith(b"ARROW1"):
        yield open_feather(source)
    elif magic.startswith(b"PK\x03\x04"):
        from jumppremia.ingest.files.formats.workbook import open_workbook  # slow to import

        yield from open_workbook(source)
    else:
        yield _open_text(source)


def _open_text(source: Source) -> Table:
    with opened_as_text(source) as stream:
        head = stream.read(1 << 14)
    if head.startswith("\0") or len(re.findall(r"[\x01-\x08]", head[:1024])) > 4:
        raise InputError(f"{source.name} is a binary file of a format that cannot be imported")
    if head.lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{source.name} is HTML or XML, perhaps from a download that failed")
    is_json = DOCUMENT_START.match(head) or LOGGED_MESSAGE.search(head)
    return open_json(source) if is_json else open_delimited(source)
