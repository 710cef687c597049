import csv
import io
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import discop as dc

COUNTS = [[1520, 266, 124], [234, 1512, 432], [117, 362, 1772]]
GRADES = ("best", "moyen", "très faible")
HEADER = "eye,best,moyen,très faible\n"
BODY = "best,1520,266,124\nmoyen,234,1512,432\ntrès faible,117,362,1772\n"
CLEAN = HEADER + BODY
BARE = "1520,266,124\n234,1512,432\n117,362,1772\n"
TOTALS = (
    "eye,best,moyen,très faible,Total\nbest,1520,266,124,1910\nmoyen,234,1512,432,2178\n"
    "très faible,117,362,1772,2251\nTotal,1871,2140,2328,6339\n"
)
LONG = "x,y,count\n" + "".join(
    f"{GRADES[i]},{GRADES[j]},{COUNTS[i][j]}\n" for i, j in np.ndindex(3, 3)
).replace("best", "top")


def grouped(text, mark, quote=""):
    for number in ("1520", "1512", "1772"):
        text = text.replace(number, f"{quote}1{mark}{number[1:]}{quote}")
    return text


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


CELLS = [["eye", *GRADES], *([name, *row] for name, row in zip(GRADES, COUNTS, strict=True))]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, *arguments, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return dc.read_table(path, *arguments, **options)

    return read


LABELLED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("è", "e\u0300"),
    "title": "Vision survey,,,\n,,,\n" + CLEAN + "\n,,,\n",
    "title with a comma": "Vision, 1946\n\n" + CLEAN,
    "title with a number": "Year,1946,,\n" + CLEAN,
    "comments": "# Exported: today, by me\n# Source: a survey\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "two header rows": "right eye,left eye,,\n" + CLEAN.replace("eye", ""),
    "units": HEADER + ",(n),(n),(n)\n" + BODY,
    "note": CLEAN + "\nSource: Stuart, 1953\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n"
        for line in (HEADER + "---,--:,--:,--:\n" + BODY).splitlines()
    ),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "remarks": CLEAN.replace("\n", ",checked\n"),
    "no corner, as R writes": CLEAN.replace("eye,", "")
    .replace("très faible", '"très faible"')
    .replace(",", " "),
    "thousands commas": grouped(CLEAN, ",", '"'),
    "thousands points": grouped(CLEAN.replace(",", ";"), "."),
    "thousands spaces": grouped(CLEAN.replace(",", ";"), "\u202f"),
    "thousands apostrophes": grouped(CLEAN, "'"),
    "decimal commas": CLEAN.replace(",", ";").replace("1520", "1520,0"),
    "exponents": CLEAN.replace("1520", "1.52E+03"),
    "totals": TOTALS,
    "totals of pandas": TOTALS.replace("Total", "All"),
    "totals in German": TOTALS.replace("Total", "Gesamt"),
    "totals without a corner": TOTALS.replace("6339", ""),
    "totals first": HEADER + "Total,1871,2140,2328\n" + BODY,
    "totals with a year": TOTALS.replace("Total", "Total 1946"),
    "totals first, called All": HEADER + "All,1871,2140,2328\n" + BODY,
    "sizes first": "eye,N,best,moyen,très faible\nbest,1910,1520,266,124\n"
    "moyen,2178,234,1512,432\ntrès faible,2251,117,362,1772\n",
    "totals without a label": CLEAN + ",1871,2140,2328\n",
    "a name above each column": ",left,left,left\n" + CLEAN,
    "row numbers": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "codes": "".join(
        line.replace(",", f",{i or 'code'},", 1) + "\n" for i, line in enumerate(CLEAN.splitlines())
    ),
    "as SPSS writes": ",,left eye,,,Total\n,,best,moyen,très faible,\n"
    "right eye,best,1520,266,124,1910\n,moyen,234,1512,432,2178\n,très faible,117,362,1772,2251\n"
    "Total,,1871,2140,2328,6339\n",
    "the size below": CLEAN + "N = 6339\n© Biometrika\n",
    "xlsx": workbook(CELLS),
    "xlsx with a cover sheet": workbook([["Read me"], ["Counts of women"]], CELLS),
    "xlsx with margins": workbook([], [["Vision"], [], *([None, *row] for row in CELLS)]),
    "xlsx with formulas": workbook(
        [*CELLS, ["Total", "=SUM(B2:B4)", "=SUM(C2:C4)", "=SUM(D2:D4)"]]
    ),
}


@pytest.mark.parametrize("form", LABELLED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    table = read(LABELLED[form])
    assert table.counts.tolist() == COUNTS
    assert table.labels == (GRADES, GRADES)


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        BARE.replace(",", "  "),
        "Vision\n" + BARE,
        BODY,
        "best,second,third\n" + BARE,
        "father,1,2,3\n1,1520,266,124\n2,234,1512,432\n3,117,362,1772\n",
        ",0,1,2\n0,1520,266,124\n1,234,1512,432\n2,117,362,1772\n",
        "age,10,20,50\n18,1520,266,124\n30,234,1512,432\n65,117,362,1772\n",
        "class,a,b,c\n1,1520,266,124\n2,234,1512,432\n3,117,362,1772\n",
        "class,1,2,3\n" + BODY,
        "eye,,b,c\n" + BODY,
        "therapy,group,single,none\n" + BODY,
        "dose,cured,better,worse\n50,1520,266,124\n10,234,1512,432\n0,117,362,1772\n",
        ",group,a,b,c\n0,1,1520,266,124\n1,2,234,1512,432\n2,3,117,362,1772\n",
        ",,1,2,3\nright eye,1,1520,266,124\n,2,234,1512,432\n,3,117,362,1772\n",
        ",-1,0,1\n-1,1520,266,124\n0,234,1512,432\n1,117,362,1772\n",
        "children,0,1,2+\n0,1520,266,124\n1,234,1512,432\n2+,117,362,1772\n",
        "x,1,2,3,Total\n1,1520,266,124,1910\n2,234,1512,432,2178\n3,117,362,1772,2251\n"
        "Total,1871,2140,2328,6339\n",
        "best,second,third,eye\n1520,266,124,a\n234,1512,432,b\n117,362,1772,c\n",
    ],
)
def test_labels_are_told_from_counts(read, text):
    assert read(text).counts.tolist() == COUNTS


@pytest.mark.parametrize("side", [("0", "1"), ("True", "False"), ("10%", "20%"), ("2019", "2020")])
def test_two_row_labels_that_look_like_numbers_are_no_counts(read, side):
    table = read(f"x,no,yes\n{side[0]},40,10\n{side[1]},15,30\n")
    assert table.counts.tolist() == [[40, 10], [15, 30]]


@pytest.mark.parametrize(
    "counts",
    [
        [[5]],
        [[1, 2, 3]],
        [[3], [4]],
        [[1, 2], [3, 4]],
        [[1, 2, 3], [4, 5, 6], [7, 8, 10]],
        [[0, 1], [1, 0]],
    ],
)
def test_small_bare_tables_are_all_counts(read, counts):
    table = read("\n".join(",".join(map(str, row)) for row in counts))
    assert table.counts.tolist() == counts
    assert table.labels is None


def test_names_that_do_not_reach_over_the_notes_are_no_title(read):
    assert read("x,y,,\n1,2,,ok\n2,7,,ok\n4,4,,redo\n").counts.tolist() == [[1, 2], [2, 7], [4, 4]]


DOUBTS = [
    ("0,1,2\n" + BARE, "line 1.*'0', '1', '2'.*header=True", {"header": True}, COUNTS),
    ("0,1,2\n" + BARE, "--no-header", {"header": False}, [[0, 1, 2], *COUNTS]),
    ("0,1,2\n3,5,1\n4,2,7\n", "line 1.*header=True", {"header": True}, [[3, 5, 1], [4, 2, 7]]),
    (BARE + "623.7,713.3,776\n", "line 4.*mean.*totals=True", {"totals": True}, COUNTS),
    ("age,10,25,30\n" + BODY, "line 1.*header=True", {"header": True}, COUNTS),
    (
        "depth,a,b\n10,5,1\n25,2,7\n",
        "line 2.*'25'.*--row-labels",
        {"row_labels": True},
        [[5, 1], [2, 7]],
    ),
    ("5,1,6\n2,7,9\n7,8,15\n", "line 3.*7, 8, 15.*totals=True", {"totals": True}, [[5, 1], [2, 7]]),
    ("5,1\n2,7\n7,8\n", "--no-totals", {"totals": False}, [[5, 1], [2, 7], [7, 8]]),
    (TOTALS.replace("1871", "1870"), "line 5.*1870.*1871.*totals=True", {"totals": True}, COUNTS),
    ("1.500;2\n3;5\n", "line 1.*'1.500'.*decimal=','", {"decimal": ","}, [[1500, 2], [3, 5]]),
    ("1.500;2\n3;5\n", r"--decimal \.", {"decimal": "."}, [[1.5, 2], [3, 5]]),
    (
        ",a,b\nc,4,\nd,-,7\n",
        "line 2, column 'b'.*blank_as_zero",
        {"blank_as_zero": True},
        [[4, 0], [0, 7]],
    ),
    ("1,1,9\n1,2,4\n2,1,3\n2,2,8\n", "line 1.*count=2", {"count": 2}, [[9, 4], [3, 8]]),
    (
        CLEAN.replace("très faible", "худший").encode("cp1251"),
        "line 1.*encoding=",
        {"encoding": "cp1251"},
        COUNTS,
    ),
    (workbook([[1, 9]], CELLS), "more than one.*sheet=", {"sheet": 1}, COUNTS),
    ("x,a,b\nc,1,2\nNA,3,7\n", "line 3.*no rank", {"categories": ["c", "NA"]}, [[1, 2], [3, 7]]),
    (
        "x,high,low,medium\na,3,1,2\nb,9,4,7\n",
        "alphabetical.*categories=",
        {"categories": ["low", "medium", "high"]},
        [[1, 2, 3], [4, 7, 9]],
    ),
    (
        "x,a,b\n10-19,2,7\n20+,3,5\n5-9,1,9\n",
        "alphabetical",
        {"categories": ["5-9", "10-19", "20+"]},
        [[1, 9], [2, 7], [3, 5]],
    ),
    ("a,b,c,d\n" + CLEAN, "line 2.*skip_rows=1", {"skip_rows": 1}, COUNTS),
]


@pytest.mark.parametrize(
    ("content", "message", "options", "counts"), DOUBTS, ids=range(len(DOUBTS))
)
def test_a_doubt_names_the_option_that_settles_it(read, content, message, options, counts):
    with pytest.raises(dc.DiscopError, match=message):
        read(content)
    assert read(content, **options).counts.tolist() == counts


REFUSED = [
    ("", "empty"),
    (HEADER, "nothing below"),
    ("nan,1\n2,3\n", "'nan'"),
    ("depth,no,yes\n5,40,10\n2,10,40\n3,3,3\n", "labels or counts"),
    (CLEAN + "Mean,624,713,776\n", "line 5 is called 'Mean'"),
    ("0,0\n0,0\n", "every count is 0"),
    (CLEAN.replace("266", "-266"), "line 2, column 'moyen': '-266'"),
    (CLEAN.replace("266", "about 266"), "line 2, column 'moyen': 'about 266'"),
    (CLEAN.replace("266", "266²"), "'266²' is not a number"),
    (CLEAN.replace("266", "1e999"), "'1e999' is no count"),
    (CLEAN.replace("266", "26%"), "percentage"),
    (BARE.replace("234", "2e4x"), "labels or counts"),
    (grouped(CLEAN, ","), "line 2 has 5 cells.*quotes"),
    (",a,b\nx,1,520,66\ny,34,1,512\n", "line 2 has 4 cells.*quotes"),
    ("sex,smoker,age\nm,no,30\nm,yes,41\nf,no,52\nf,yes,28\nf,yes,33\n", "observations"),
    (CLEAN[:-10], "line 4 has 2 cells.*cut short"),
    (CLEAN[:-14], "line 4 has 1 cells.*cut short"),
    (CLEAN + '"more,1,2', "line 5: a quote is never closed"),
    (CLEAN + "best,1,1,1\n", "line 5: two rows have the label 'best'"),
    (CLEAN + "\n" + CLEAN, "line 6"),
    (CLEAN.replace(",", ";").replace("266", "2.5").replace("124", "1,5"), "one mark"),
    ("x,y\n" + "".join(f"{i % 7},{i * i % 11}\n" for i in range(40)), "read_data"),
    (CLEAN.encode("utf-16")[:-1], "not utf-16"),
    (bytes(range(256)) * 4, "binary"),
    (CLEAN.encode() + bytes(500), "binary or damaged"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls"),
    (workbook(CELLS)[:-200], "cut short"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_a_bad_file_is_refused_at_its_fault(read, content, message):
    with pytest.raises(dc.DiscopError, match=rf"table\.csv: .*{message}"):
        read(content)


def test_a_category_called_all_is_kept_when_it_is_no_sum(read):
    assert read("x,none,some,all\nlow,5,3,1\nhigh,1,3,6\n").shape == (2, 3)


def test_cases_beside_controls_are_not_the_counts_of_a_long_table(read):
    assert read("exposed,cases,controls\nyes,20,5\nno,10,30\n").counts.tolist() == [
        [20, 5],
        [10, 30],
    ]


@pytest.mark.parametrize(("mark", "delimiter"), [(",", ","), (".", ";"), (",", "\t")])
def test_counts_that_are_all_in_thousands_are_whole(read, mark, delimiter):
    text = '"1_520"|"2_266"\n"1_234"|"9_512"\n'.replace("_", mark).replace("|", delimiter)
    assert read(text).counts.tolist() == [[1520, 2266], [1234, 9512]]


def test_row_numbers_and_shares_are_no_variables_of_a_long_table(read):
    text = "id,x,y,value,percent\n1,1,1,8,40\n2,1,2,2,10\n3,2,1,4,20\n4,2,2,6,30\n"
    assert read(text).counts.tolist() == [[8, 2], [4, 6]]


def test_long_form_keeps_the_order_of_the_file(read):
    table = read(LONG)
    assert table.counts.tolist() == COUNTS
    assert table.labels[0] == ("top", "moyen", "très faible")


def test_long_form_has_any_number_of_variables_and_sums_over_those_left_out(read):
    counts = np.arange(1, 13).reshape(2, 3, 2)
    rows = [f"{'ba'[i]},{(5, 10, 20)[j]},{'yx'[k]},{n}" for (i, j, k), n in np.ndenumerate(counts)]
    text = "\n".join(["u,v,w,Freq", *rows, "Total,,,78"])
    assert np.array_equal(read(text).counts, counts)
    assert np.array_equal(read(text, ["w", "u"]).counts, counts.sum(axis=1).T)


def test_numeric_categories_are_sorted_as_numbers_and_repeated_cells_add_up(read):
    table = read("x,y,n\n10,1,4\n9,2,3\n9,1,5\n10,2,1\n10,2,6\n")
    assert table.labels == (("9", "10"), ("1", "2"))
    assert table.counts.tolist() == [[5, 3], [4, 7]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("high,a,1\nhigh,b,2\nlow,a,3\nlow,b,4\nmid,a,5\nmid,b,6", "alphabetical"),
        ("mid,a,5\nlow,b,4\nhigh,a,1\nhigh,b,2\nlow,a,3\nmid,b,6", "line 6.*no fixed place"),
    ],
)
def test_categories_are_never_ordered_by_name_or_by_accident(read, rows, message):
    with pytest.raises(dc.DiscopError, match=f"{message}.*categories="):
        read("x,y,n\n" + rows)
    table = read("x,y,n\n" + rows, categories={"x": ["low", "mid", "high", "top"], "y": ["a", "b"]})
    assert table.counts.tolist() == [[3, 4], [5, 6], [1, 2], [0, 0]]


def test_two_spellings_do_not_become_two_categories(read):
    with pytest.raises(dc.DiscopError, match=r"line 3.*'top' is nearly 'TOP'"):
        read(LONG.replace("top", "TOP", 1))


def test_a_wide_table_can_be_put_in_order(read):
    table = read(
        "x,high,low\nb,1,2\na,3,7\n", categories={"rows": ["a", "b"], "columns": ["low", "high"]}
    )
    assert table.counts.tolist() == [[7, 3], [2, 1]]
    assert table.labels == (("a", "b"), ("low", "high"))


def test_counts_and_fractions_are_not_rounded(read):
    assert read(f"{10**30 + 1},1\n2,7").counts[0, 0] == 10**30 + 1
    assert read("0.1,0.4\n0.3,0.2", exact=True).mass[0, 0] == Fraction(1, 10)
    assert read("1/3,1/6\n1/6,1/3").mass[0, 0] == Fraction(1, 3)
    assert read("1e-300,0\n0,1").mass[0, 0] == 1e-300


def test_numbers_in_a_workbook_need_no_decimal_mark(read):
    assert read(workbook([[1.125, 266], [3, 4]])).counts[0, 0] == 1.125


def test_what_pandas_writes_comes_back(read):
    x, y = np.random.default_rng(0).integers(0, 4, (2, 300))
    frame = pd.DataFrame({"x": x, "y": y})
    expected = pd.crosstab(frame.x, frame.y).to_numpy()
    assert np.array_equal(
        read(pd.crosstab(frame.x, frame.y, margins=True).to_csv()).counts, expected
    )
    assert np.array_equal(read(frame.value_counts().reset_index().to_csv()).counts, expected)


def test_margins_in_long_form_are_left_out(read):
    x, y = np.random.default_rng(0).integers(0, 3, (2, 300))
    table = pd.crosstab(x, y, margins=True)
    assert np.array_equal(read(table.stack().rename("n").to_csv()).counts, table.iloc[:-1, :-1])


def test_size_limits_apply_before_and_after_unpacking(read):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 100_000)
    previous = dc.set_limits(file_bytes=1000)
    try:
        with pytest.raises(dc.TooLargeError, match="reading it needs 1,200 file bytes"):
            read("1,2\n" * 300)
        with pytest.raises(dc.TooLargeError, match="unpacking it needs 100,000 file bytes"):
            read(content.getvalue())
    finally:
        dc.set_limits(file_bytes=previous.file_bytes)


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        dc.read_table(tmp_path / "absent.csv")
    for path in (tmp_path / "absent.csv", tmp_path, None, 3):
        with pytest.raises(dc.DiscopError):
            dc.read_table(path)


@pytest.mark.parametrize(
    "options",
    [
        {"header": 0},
        {"decimal": ";"},
        {"delimiter": ",,"},
        {"encoding": "x"},
        {"sheet": 0},
        {"categories": "ab"},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(dc.DiscopError, match=next(iter(options))):
        read(CLEAN, **options)


@given(
    st.integers(0, 10**6),
    st.sampled_from(",;\t"),
    st.sampled_from([None, "numbers", "words"]),
    st.sampled_from([None, "numbers", "words"]),
    st.sampled_from([None, "Total"]),
)
def test_a_table_is_read_rightly_or_refused(read, seed, delimiter, top, side, totals):
    rng = np.random.default_rng(seed)
    counts = rng.integers(30, 3000, rng.integers(3, 6, 2))
    rows = counts.tolist()
    if totals:
        rows = [[*row, sum(row)] for row in [*rows, counts.sum(axis=0).tolist()]]

    def labels(kind, size):
        return [*(i + 1 if kind == "numbers" else "ABCDE"[i] for i in range(size)), totals]

    if top:
        rows.insert(0, labels(top, counts.shape[1])[: len(rows[0])])
    if side:
        names = ["status"] * bool(top) + labels(side, counts.shape[0])
        rows = [[name, *row] for name, row in zip(names, rows, strict=False)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    try:
        assert np.array_equal(read(text.getvalue()).counts, counts)
    except dc.DiscopError as error:
        assert not (top and side), error


@given(st.data())
def test_a_damaged_file_gives_a_table_or_a_clear_error(read, data):
    content = data.draw(st.sampled_from([*LABELLED.values(), LONG, BARE]))
    content = content.encode() if isinstance(content, str) else content
    start = data.draw(st.integers(0, len(content)))
    stop = data.draw(st.integers(start, len(content)))
    junk = data.draw(st.binary(max_size=3) | st.text('",;\n -.0e#', max_size=4).map(str.encode))
    try:
        assert float(read(content[:start] + junk + content[stop:]).mass.sum()) == pytest.approx(1)
    except dc.DiscopError as error:
        assert "\n" not in str(error)
