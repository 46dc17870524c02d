"""Every reader of text, on files as people save them and as accidents leave them."""

import io
import re

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxseis as js
from tests.io.every_format import FORMATS, TABLES, values_of


def workbook(text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["A title"])
    for line in text.splitlines():
        cells = line.split(",")
        book.active.append([float(x) if re.fullmatch(r"-?\d+\.\d+", x) else x for x in cells])
    book.save(content)
    return content.getvalue()


DIALECTS = {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "capitals": lambda text: re.sub("^.*", lambda header: header[0].upper(), text),
    "title": lambda text: "Données de 2020,,\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "quotes": lambda text: re.sub("[^,\n]+", r'"\g<0>"', text),
    "workbook": workbook,
}
SAVINGS = ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("latin-1", "\r")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ordinary") / "file.dat"

    def read(name, content=None):
        content = FORMATS[name][1] if content is None else content
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return values_of(FORMATS[name][0](path))

    return read


@pytest.mark.parametrize("name", FORMATS)
def test_any_encoding_and_line_end(read, name):
    for encoding, end in SAVINGS:
        assert read(name, FORMATS[name][1].replace("\n", end).encode(encoding)) == read(name)


@pytest.mark.parametrize("name", TABLES)
def test_any_dialect_of_table(read, name):
    for dialect, save in DIALECTS.items():
        assert read(name, save(TABLES[name][1])) == read(name), dialect


@pytest.mark.parametrize("name", FORMATS)
def test_a_spoilt_number_is_refused_or_unused_or_kept_as_text(read, name):
    text, clean = FORMATS[name][1], read(name)
    for digit in re.finditer(r"\d(?=\.\d)|(?<=\.)\d", text):
        try:
            found = read(name, f"{text[: digit.start()]}ж{text[digit.end() :]}")
        except js.InputError as error:
            assert error.path.name == "file.dat"
        else:
            assert found == clean or "ж" in "".join(found), text[: digit.end()][-50:]


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=80)
@given(data=st.data())
@pytest.mark.slow
def test_damage_gives_a_result_or_a_clear_error(read, name, data):
    content = FORMATS[name][1].encode()
    start = data.draw(st.integers(0, len(content)))
    end = start + data.draw(st.sampled_from([0, 1, 3, 20, 10_000]))
    junk = data.draw(
        st.text('0189 .,;-e"#:x\n\t', max_size=3).map(str.encode) | st.binary(max_size=2)
    )
    try:
        assert read(name, content[:start] + junk + content[end:])
    except js.InputError as error:
        assert error.path.name == "file.dat" and error.cause


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(3_000_000_000)
    with pytest.raises(js.InputError, match=r"3\.0 GB, and the limit is 2"):
        js.io.read_catalog(tmp_path / "huge.csv")
