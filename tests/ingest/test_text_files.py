import pytest

from ingest.text_files import TextFileError, read_text

TEXT = "file,artist\na,Björk – Jóga\nb,Café Tacvba à Paris\n"


def read(tmp_path, data, encoding=None):
    (tmp_path / "file").write_bytes(data)
    return read_text(tmp_path / "file", encoding)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_in_any_form(tmp_path, caplog, encoding, end):
    assert read(tmp_path, TEXT.replace("\n", end).encode(encoding)) == TEXT
    assert not caplog.records


def test_the_western_code_page_is_read_with_a_warning(tmp_path, caplog):
    assert read(tmp_path, TEXT.encode("cp1252")) == TEXT
    assert "line 2: not UTF-8, so read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"), [("Земфира", "cp1251"), ("宇多田", "shift_jis"), ("Café", "mac_roman")]
)
def test_another_code_page_must_be_named(tmp_path, name, encoding):
    data = f"artist\n{name}\n".encode(encoding)
    with pytest.raises(TextFileError, match="line 2: not UTF-8"):
        read(tmp_path, data)
    assert read(tmp_path, data, encoding) == f"artist\n{name}\n"


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"PK\x03\x04rest", None, "Excel workbook"),
        ("é\n".encode() + b"\xe9\n", None, "line 2: not UTF-8"),
        (b"\x01\x00\x00\x02abc", None, "not a text file"),
        (b"a", "klingon", "unknown encoding"),
        (b"a\n\xff", "utf-8", "line 2: not valid utf-8"),
    ],
)
def test_refusals_name_the_cause(tmp_path, data, encoding, cause):
    with pytest.raises(TextFileError, match=cause):
        read(tmp_path, data, encoding)
