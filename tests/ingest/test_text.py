import pytest

from jumppremia.engine.errors import InputError
from jumppremia.ingest.text import read_text
from support.files import save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_give_the_same_text(tmp_path, caplog, encoding):
    path = save(tmp_path / "a.toml", 'name = "Zürich €"\r\nhour = 9\r'.encode(encoding))
    assert read_text(path) == 'name = "Zürich €"\nhour = 9\n'
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read_text(save(tmp_path / "a.toml", "x" * 11), limit=10)
