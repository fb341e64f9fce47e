import csv
import io

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from dynmri_interp import InputError
from dynmri_interp.files import read_table
from dynmri_interp.tables import write_csv

CLEAN = 'name,dynamic,note\nZoé,"a, b.nii",\nB,C:\\scans\\b.nii,"two\nlines"\n'
ROWS = [
    {"name": "Zoé", "dynamic": "a, b.nii", "note": ""},
    {"name": "B", "dynamic": "C:\\scans\\b.nii", "note": "two\nlines"},
]


def read(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(tmp_path / "a.csv", ["name", "dynamic"])


def delimited(delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(csv.reader(io.StringIO(CLEAN)))
    return text.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_encodings_and_delimiters(tmp_path, encoding, delimiter):
    assert read(tmp_path, delimited(delimiter).encode(encoding)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        f'Cohort "A; name,,\n\n{CLEAN}',
        f"sep=;\n{delimited(';')}",
        f"\n{CLEAN},,\n \n\n",
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace("name,dynamic,note", " Name , DYNAMIC ,Note,,"),
        CLEAN.replace('Zoé,"a, b.nii",', ' Zoé , "a, b.nii" '),
        CLEAN.replace("\nB,", "\nname,dynamic,note\nB,"),
    ],
    ids=["title", "sep line", "empty rows", "old Mac", "no last break", "typed header", "typed row", "header twice"],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == ROWS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no column 'name', 'dynamic'"),
        ("name,scan\na,b\n", "no column 'dynamic'"),
        ('name,dynamic"\na,b\n', "misplaced quote in its header"),
        ("name,dynamic,name\n", "two columns called 'name'"),
        ("name,dynamic\na,b\nc,d,e\n", "more cells on line 3"),
        ('title\nname,dynamic\n"a,b\nc,d\n', "quote on line 3"),
        (b"PK\3\4...", "workbook"),
        ("name,dynamic\nИванов,a\n".encode("cp1251"), "Save it as UTF-8"),
        ("name,dynamic\n膝関節,a\n".encode("cp932"), "Save it as UTF-8"),
        ("name,dynamic\nPaweł,a\n".encode("cp1250"), "Save it as UTF-8"),
        ("name,dynamic\nZoé,".encode() + b"\xe9\n", "Save it as UTF-8"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"'a.csv' .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize(("encoding", "count"), [("utf-8", 0), ("utf-16", 0), ("cp1252", 1)])
def test_an_assumed_encoding_is_reported(tmp_path, encoding, count):
    warnings = []
    (tmp_path / "a.csv").write_bytes(CLEAN.encode(encoding))
    assert read_table(tmp_path / "a.csv", ["name"], on_warning=warnings.append) == ROWS
    assert len(warnings) == count


CELLS = st.text(" \"',;=-@é膝a1\n", min_size=1, max_size=8).filter(lambda text: text == text.strip())


@given(st.lists(st.tuples(CELLS, CELLS), max_size=4))
@example([('" ,a', 'a, "b" ,c')])
def test_any_text_that_we_write_comes_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    write_csv(path, ["name", "dynamic"], rows)
    assert [tuple(row.values()) for row in read_table(path, ["name"])] == rows
