import pytest

from controller.errors import InputError
from controller.files.stored import Format
from controller.files.text import MIB, read_text

DESIGN = Format("design", (lambda old: {"title": old["name"]},))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.toml"


def test_a_guessed_code_page_is_reported_only_where_it_matters(path, caplog):
    path.write_bytes("a = 1  # Süd\nb = '5°'\n".encode("cp1252"))
    assert "Süd" in read_text(path, MIB)
    assert not caplog.text
    path.write_bytes("a = 'Łódź'\n".encode() + "name = 'Süd'\n".encode("cp1252"))
    assert read_text(path, MIB) == "a = 'Łódź'\nname = 'Süd'\n"
    assert "line 2" in caplog.text and "'Süd'" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"PK\x03\x04sheet", "spreadsheet"),
        (b"{\\rtf1 a = 1}", "rich-text"),
        (b"a = 1\nb = 2\0\0\0\0", "line 2: the file is damaged"),
        ("a = 1".encode("utf-16")[:-1], "cut short"),
        (b"#" * (MIB + 1), "limit of 1 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(path, MIB)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("site.toml", r"Did you mean .*site\.toml\.txt"),
        ("other.csv", "Check the path"),
        ("site.toml.txt/inner", "Check the path"),
        ("data\table.csv", "backslash"),
        ("", "is a folder"),
    ],
)
def test_a_missing_file_gets_a_hint(tmp_path, name, remedy):
    (tmp_path / "site.toml.txt").touch()
    with pytest.raises(InputError, match=remedy):
        read_text(tmp_path / name, MIB)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"version": 1, "gain', "line 2: this design file is damaged"),
        ("[" * 100_000, "damaged"),
        ("[1]", "no version"),
        ('{"version": 1}', "damaged"),
        ('{"version": true}', "no version"),
        ('{"version": 3}', "format 3, and this qsirs reads up to 2. Upgrade"),
    ],
    ids=lambda value: value[:12],
)
def test_stored_files_that_cannot_be_used(path, text, cause):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        DESIGN.read(path)


def test_an_older_stored_file_is_read_even_after_an_editor_saved_it(path):
    path.write_text('{"version": 1, "name": "Süd"}', encoding="utf-16")
    assert DESIGN.read(path) == {"version": 2, "title": "Süd"}
