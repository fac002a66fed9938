import contextlib
import itertools
import random

import pytest

from lungjax.io.errors import InputError
from lungjax.io.tables import table_files

TIMES = {"start": table_files.NUMBER, "end": table_files.NUMBER}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def cells(rows):
    return [row.cells for row in rows]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_way_of_saving_gives_the_same_table(tmp_path, write, encoding):
    separators = ["\t", ";", "; ", ",", ", ", " ", "   ", "|"]
    tops = [[], ["Start{0}End{0}Label"], ["Données, März 2024; v 2", "", "Start{0}End{0}Label"]]
    for separator, newline, point, top in itertools.product(
        separators, ["\n", "\r\n", "\r"], ".,", tops
    ):
        quote = '"' if point in separator else ""
        lines = [*top, "{2}0{1}5{2}{0}{2}1{1}25{2}{0}râle", "{0}{0}", "2{0}3{0}none{0}", ""]
        text = newline.join(lines).format(separator, point, quote)
        rows = table_files.read_rows(write(tmp_path / "a", text.encode(encoding)))
        found = cells(table_files.select(rows, {**TIMES, "label": "none"}))
        assert found == [(f"0{point}5", f"1{point}25", "râle"), ("2", "3", "none")], text


def test_a_header_orders_the_columns_and_lines_keep_their_numbers(tmp_path, write):
    path = write(tmp_path / "a.csv", "sep=;\n# A note\n\n;id;End;Start\n;7;2;1\n\x1a")
    rows = table_files.select(table_files.read_rows(path), TIMES)
    assert rows == [table_files.Row(f"{path}, line 5", ("1", "2"))]


def test_a_row_wider_than_its_header_is_ambiguous(tmp_path, write):
    rows = table_files.read_rows(write(tmp_path / "a.csv", "start,end\n0,5,1,5\n"))
    with pytest.raises(InputError, match=r"a\.csv, line 2: 4 cells under a header of 2"):
        table_files.select(rows, TIMES)


@pytest.mark.parametrize("data", [bytes(64), b"PK\x03\x04\x14\0\x06\0 a spreadsheet"])
def test_binary_files_are_refused(tmp_path, write, data):
    with pytest.raises(InputError, match="not a text file"):
        table_files.read_rows(write(tmp_path / "a.txt", data))


def test_numbers():
    found = [table_files.number(text, "", "") for text in ("1,5", ".5", "+2.", "3.6E-02")]
    assert found == [1.5, 0.5, 2, 0.036]
    for text in ("nan", "inf", "1e999", "1_0", "1.234,5", "", "1:30"):
        with pytest.raises(InputError, match="here: the end must be a number"):
            table_files.number(text, "here", "the end")


def test_any_bytes_give_rows_or_a_message(tmp_path, write):
    rng, read = random.Random(0), 0
    pieces = [*(bytes([byte]) for byte in b'01.,;\t \n\r"#a\0\x81\xe9'), b"\xff\xfe", b"\xc2\xa0"]
    for _ in range(1000):
        path = write(tmp_path / "a", b"".join(rng.choices(pieces, k=rng.randrange(25))))
        with contextlib.suppress(InputError):
            rows = table_files.select(table_files.read_rows(path), {"a": table_files.NUMBER})
            assert all(cell == cell.strip() for row in rows for cell in row.cells)
            read += bool(rows)
    assert read > 50
