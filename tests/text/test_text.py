import csv

import pytest

from emoedge.api import EmoedgeError
from emoedge.text import read_table, read_text, safe_cell

PLAIN = "start,end,label\n0.5,1200,müde\n"
COLUMNS = ["start", "end", "label"]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "marks.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", newline) for newline in ("\r", "\r\n", "\r\r\n")),
        "start;end;label\n0,5;1.200;müde\n",
        "start\tend\tlabel\n0,5\t1 200\tmüde",
        'start,end,label\n"0.5","1,200",müde\n',
        "sep=;\nMarks, week 1;;\n;;\n START ; End ;Label;\n\n0,5; 1200 ;müde;\n;;;\n",
        PLAIN + "start,end,label\n",
        "start,end,label\n０．５,1200,mu\u0308de\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, content):
    (row,) = read_table(saved(content), COLUMNS)
    assert (row.number("start"), row.number("end"), row.text("label")) == (0.5, 1200, "müde")
    assert row.text("absent") == ""
    assert row.optional_number("absent") is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("begin,end,label\n", "no column 'start'"),
        ("start,end,label,Label\n", "two columns"),
        ("start,end,label\n\nsoon,2,a\n", "line 3, column start: 'soon' is not a number"),
        ("start,end,label\n1e999,2,a\n", "not a number"),
        ("start,end,label\n,2,a\n", "line 2, column start: it is empty"),
        ("start;end;label\n1.234;2;a\n", "may mean 1.234 or 1234"),
        ("start,end,label\n0,5,2,a\n", "line 2 has 4 cells"),
        ('start,end,label\n1,2,"a\n3,4,b\n', "never closed"),
        (PLAIN.encode("cp1252"), "line 2, column label: .* code page"),
        (b"PK\x03\x04", "workbook"),
        (PLAIN * 100, "over the limit"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(saved, content, message):
    with pytest.raises(EmoedgeError, match=rf"marks\.csv: .*{message}"):
        [(r.number("start"), r.text("label")) for r in read_table(saved(content), COLUMNS, 1000)]


def test_a_code_page_does_no_harm_where_nobody_reads(saved):
    (row,) = read_table(saved("start,note\n1,café\n".encode("cp1252")), ["start"])
    assert row.number("start") == 1
    assert read_text(saved("# café\r\na = 1\r\n".encode("cp1252"))).endswith("\na = 1\n")
    with pytest.raises(EmoedgeError, match="line 2 is in an unknown code page"):
        read_text(saved("\na = 'café'".encode("cp1252")))


def test_safe_cells_hold_no_formula_and_read_back(tmp_path):
    labels = ["=1+1", "-low", "@home", "'=quoted", "'tis", "calm"]
    with (tmp_path / "out.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["label"], *([safe_cell(label)] for label in labels)])
    assert not any(safe_cell(label)[0] in "=+-@" for label in labels)
    assert [row.text("label") for row in read_table(tmp_path / "out.csv", ["label"])] == labels
