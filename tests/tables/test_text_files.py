"""From the bytes of a text file to a sheet."""

import pytest

from mrmline.errors import InputError
from mrmline.runtime import files
from mrmline.tables.sheets import Sheet, read_sheets

NAMES = [
    ("cp1252", ["Fräse", "Säge", "Öl prüfen"]),
    ("cp1252", ["Fräse"]),
    ("cp1252", ["Avería", "Señal", "Falta de presión"]),
    ("cp1252", ["Presse à chaud", "Panne électrique", "Réglage"]),
    ("cp1250", ["Prasa główna", "Tłocznia"]),
    ("cp1251", ["Пресс", "Токарный станок"]),
    ("cp1251", ["Пресс"]),
    ("cp1254", ["Taşlama", "Kalıp değişimi"]),
    ("shift_jis", ["プレス", "旋盤", "組立"]),
    ("cp949", ["프레스", "선반"]),
    ("gbk", ["冲压机", "车床"]),
    *[
        (encoding, names)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        for names in (["saw"], ["Fräse", "Пресс", "上料機", "उत्पादन 🔧"])
    ],
]


@pytest.fixture
def read(tmp_path):
    def read(content, encoding=None, separator=None):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (sheet,) = read_sheets(path, encoding, separator, {})
        return sheet

    return read


def log_of(machines, encoding):
    rows = (f"{name},2025-03-13 08:{n % 60:02}:00,{n}\r\n" for n, name in enumerate(machines))
    return ("machine,start,minutes\r\n" + "".join(rows)).encode(encoding)


@pytest.mark.parametrize(("encoding", "names"), NAMES)
def test_names_come_through_in_any_usual_encoding(read, encoding, names):
    assert read(log_of(names * 20, encoding)).rows[1:, 0].tolist() == names * 20


@pytest.mark.parametrize(("encoding", "names"), NAMES)
def test_names_late_in_a_long_file_come_through(read, encoding, names):
    machines = ["saw"] * 8000 + names * 20
    # Unicode shows itself anywhere, but a code page is told from the start of the file.
    given = None if encoding.startswith("utf") else encoding
    assert read(log_of(machines, encoding), given).rows[1:, 0].tolist() == machines
    found = files.decode(log_of(machines, encoding), "log.csv")[1]
    assert bool(files.encoding_note("log.csv", found)) == bool(given)


def test_a_named_encoding_is_obeyed(read):
    assert read("a,b\nFräse,1\n".encode("cp850"), "cp850").rows[1, 0] == "Fräse"
    with pytest.raises(InputError, match=r"not text in utf-8.*--encoding"):
        read("a,b\nFräse,1\n".encode("cp1252"), "utf-8")
    with pytest.raises(InputError, match="not the name of an encoding"):
        read("a,b\n", "western")


def test_only_a_code_page_is_noted():
    def note(encoding):
        return files.encoding_note("a.csv", files.decode("Пресс,1".encode(encoding), "a.csv")[1])

    assert note("cp1251") == "a.csv is not UTF-8; it was read as Windows-1251."
    assert note("utf-8") is note("utf-16") is None


def test_padding_with_nul_is_no_text(read):
    rows = [["a", "b"], ["saw", "1"]]
    with pytest.raises(InputError, match="--encoding"):
        read(mostly_padding := b"a,b\nsaw\0\0\0\0\0\0,1\n")
    assert read(mostly_padding, "utf-8").rows.tolist() == rows


def test_a_binary_file_is_refused(read):
    with pytest.raises(InputError, match="not text"):
        read(bytes(range(256)) * 20)


def test_rows_keep_their_line_numbers(read):
    sheet = read('sep=;\nname;note\n\n saw ;"belt,\nagain"\n;\nmill\ndrill;a;b')
    assert sheet.rows.tolist() == [
        ["name", "note", ""],
        ["saw", "belt,\nagain", ""],
        ["mill", "", ""],
        ["drill", "a", "b"],
    ]
    assert sheet.lines.tolist() == [2, 4, 7, 8]
    assert sheet.widths.tolist() == [2, 2, 1, 3]


def test_an_open_quote_may_not_swallow_rows(read):
    with pytest.raises(InputError, match=r"log.csv:3: .* is a quote left open"):
        read('machine,minutes,note\nsaw,4,\nsaw,5,"a 3 in. bolt\nsaw,6,jam\nsaw,7,jam\n')


def test_a_long_sheet_keeps_every_cell_in_its_place():
    rows = [[str(line)] * (line // 15_000) for line in range(50_000)]
    sheet = Sheet(rows)
    assert sheet.rows.tolist() == [[*row, "", ""][:3] for row in rows if row]
    assert sheet.lines.tolist() == list(range(15_001, 50_001))
