import numpy as np
import pytest
from numpy.testing import assert_array_equal

from omkrig.tables import TableError, read_table
from tests.tables.helpers import table_of

CLEAN = "mach,alt,cd\n0.5,1200,-0.25\n0.75,35000.5,0.125\n"
VALUES = [[0.5, 1200, -0.25], [0.75, 35000.5, 0.125]]
HEADER, FIRST, SECOND = CLEAN.splitlines()
SPACED = CLEAN.replace(",", " ")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    **{code: CLEAN.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    "two marks": "\ufeff\ufeff" + CLEAN,
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled windows line ends": CLEAN.replace("\n", "\r\r\n"),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "comma and space": CLEAN.replace(",", " , "),
    "spaces": SPACED,
    "no-break spaces": "mach\xa0alt\xa0cd\n" + SPACED.partition("\n")[2],
    "aligned with tabs": "mach\talt\t\tcd\n0.5\t1200\t\t-0.25\n0.75\t35000.5000\t0.125\n",
    "aligned with spaced text": "case name   mach  alt  cd\nfirst try   0.5 1200 -0.25\nsecond   0.75 35000.5 0.125\n",
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas in quotes": 'mach,alt,cd\n"0,5",1200,"-0,25"\n"0,75","35000,5","0,125"\n',
    "thousands commas": 'mach,alt,cd\n0.5,"1,200",-0.25\n0.75,"35,000.5",0.125\n',
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("35000", "35.000"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200").replace("35000", "35 000"),
    "swiss thousands": CLEAN.replace("1200", "1'200"),
    "fortran": "mach alt cd\n 0.5D+00 1.2d3-2.5D-01\n .75 35000.5 +1.25E-001\n",
    "typographic": CLEAN.replace("-", "−").replace("1200", "１２００"),
    "accountants": CLEAN.replace("-0.25", "(0.25)"),
    "trailing minus": CLEAN.replace("-0.25", "0.25-"),
    "excel hint": "sep=;\n" + EUROPEAN,
    "title": "Wing, polar, final\n\n" + CLEAN,
    "padded title": "Polar 3,,\n,,\n" + CLEAN + ",,\n,,\n",
    "title of as many words": "Wing polar results\n" + SPACED,
    "metadata with numbers": "Re,6e6\nNcrit,9\nSpan,3.5\n\n" + CLEAN,
    "solver banner": " Solver  Version 6.99\n\n Mach = 0.000 Re = 1.000 e 6\n\n mach alt cd\n ---- --- --\n"
    + SPACED.partition("\n")[2],
    "comments": f'# a,"b\n% c, d, e\n{HEADER}\n! first\n{FIRST}\n// second\n\n  \n{SECOND}\n# end',
    "long preamble": "# setting = 1\n" * 500 + CLEAN,
    "header in a comment": "# made by a script\n# " + SPACED,
    "header in a comment under a title": "Results,,\n#" + CLEAN,
    "remark after a row": SPACED.replace("-0.25", "-0.25  # the baseline"),
    "group row": "inputs,inputs,outputs\n" + CLEAN,
    "units row": f"{HEADER}\n-,ft,[counts]\n{FIRST}\n{SECOND}",
    "units row with ones": f"{HEADER}\n1,ft,1\n{FIRST}\n{SECOND}",
    "row of dashes": f"{HEADER}\n-,-,-\n{FIRST}\n{SECOND}",
    "units in the header": CLEAN.replace(HEADER, "Mach [-], ALT (ft, geometric),cd (a, 1, b)"),
    "units in a spaced header": SPACED.replace("alt", "Alt (ft above sea)"),
    "commas in a semicolon header": EUROPEAN.replace("alt", "alt (ft, MSL)").replace("cd", "cd [a,b]"),
    "quoted and padded": '"mach"  ,  "alt" , "cd"\n' + CLEAN.partition("\n")[2],
    "files joined": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}\n",
    "trailing delimiter in rows only": f"{HEADER}\n{FIRST},\n{SECOND},\n",
    "trailing delimiter in the header only": f"{HEADER},\n{FIRST}\n{SECOND}\n",
    "unnamed index": f",{HEADER}\n0,{FIRST}\n1,{SECOND}\n",
    "index named #": f"#,{HEADER}\n1,{FIRST}\n2,{SECOND}\n",
    "labels that start with #": f"run,{HEADER}\n#1,{FIRST}\n#2,{SECOND}\n",
    "remarks": f'{HEADER},note\n{FIRST},"a; b, ""c""\nsecond line"\n{SECOND}\n',
    "inch marks": f'{HEADER},note\n{FIRST},5" pipe\n{SECOND},6" pipe\n',
    "remark beside the table": f"{HEADER},,\n{FIRST},,check this\n{SECOND},,\n",
    "markdown": "```\n| mach | alt | cd |\n|---|--:|---|\n| 0.5 | 1200 | -0.25 |\n| 0.75 | 35000.5 | 0.125 |\n```",
    "footer": CLEAN + "\nEnd of report\n",
}


@pytest.mark.parametrize("form", SAME)
def test_other_ways_of_saving_give_the_clean_result(form):
    assert_array_equal(table_of(SAME[form]).numbers(["mach", "alt", "cd"]), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of numbers"),
        ("1,2\n3,4\n", "line 1: no column names"),
        ("x,y\n1,2\n3,\n", r"line 3 \(data row 2\), column 'y': the value is missing \(empty cell\)"),
        ("x\ty\tz\n1\t\t3\n4\t5\t6\n", "line 2 .* 'y': the value is missing"),
        ("x,y\nn/a,n/a\n1,2\n", "line 2 .* missing"),
        ("x,y\n1,2\n--,--\n3,4\n", "line 3 .* missing"),
        ("x,y\n1,2\n3,4\nn/a,\n", "line 4 .* missing"),
        ("x,y\n1,2\n3,4\nfailed,failed\n", "line 4 .* not a number"),
        ("x,y\n1,2\n#N/A,4\n5,6\n", "line 3 .* missing"),
        ("x,y\n1,2\n#DIV/0!,4\n5,6\n", "line 3 .* missing"),
        ("x,y\n1,2\n#####,4\n5,6\n", "line 3 .* missing"),
        ("x y\n1 2\n##### 4\n5 6\n", "line 3 .* missing"),
        ("x y\n1 2\n3 ******\n5 6\n", "line 3 .* missing"),
        ("run,x,y\nA,-,-\nB,1,2\n", "line 2 .* missing"),
        ("run,x,y\nA,1,2\nB,,\n", "line 3 .* missing"),
        ("run,x,y\nA,failed,failed\nB,1,2\n", "line 2 .* 'failed' is not a number"),
        ("x,y\n1,failed\n3,4\n5,6\n", "line 2 .* 'failed' is not a number"),
        ("x,y\n1,1e999\n", "is infinite"),
        ("x,y\n1,2\n1,10²\n", "'10²' is not a"),
        ("x,y\n1,2\n1,1_000\n", "'1_000' is not a number"),
        ("x,y\n1,2\n1,45%\n", "move it to the header"),
        ("x,y\n1,2\n1,(3)\n", "footnote or a negative number"),
        ("x;y\n1;2.5\n2;3,5\n3;4.5\n", "line 3 .* not a number with a decimal point"),
        ("x;y\n1;1.234\n2;5\n", "line 2 .* '1.234' is 1.234 with a decimal point and 1234 with a decimal comma"),
        ('x,y\n1,"1,234"\n2,5\n', "Give the decimal mark"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "line 3: 3 cells, but line 1 has 2 names"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2: 4 cells, but line 1 has 2 names"),
        ("x,y,note\n1,2,\n3,4,5,\n6,7,\n", "line 3: 4 cells"),
        ("x y z\n1 2 3\n4 6\n7 8 9\n", "line 3: 2 cells, but line 1 has 3 names"),
        ("x y z\n1 2\n4 6\n", "line 2: 2 cells"),
        ("x,y,z\n1,2\n4,6\n", "line 2: 2 cells"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "line 2: a quote"),
        ('x,y,note\n1,2,a\n3,4,"\n5,6,"\n', "line 3: a quote"),
        ("run,x,y\nA,1,2\nB,3,4\nTotal,4,6\n", "line 4: the row 'Total' looks like a summary"),
        ("x,y,x\n1,2,3\n", "'x' could be any of 'x #1', 'x #3'"),
        ("x,y,заметка\n1,2,а\n".encode("cp1251"), "line 1: .* code page is unknown"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01", "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls workbook"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        ("x,y\n1,2\n".encode("utf-16")[:-1], "line 2: the bytes .* are not utf-16"),
    ],
)
def test_faults_are_named_on_one_line(content, message):
    with pytest.raises(TableError, match=message) as fault:
        table_of(content).numbers(["x", "y"])
    assert "table.txt" in str(fault.value)
    assert "\n" not in str(fault.value)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;y\n1.234;2\n", {"decimal": "."}, {"x": 1.234, "y": 2}),
        ("x;y\n1.234;2\n", {"decimal": ","}, {"x": 1234, "y": 2}),
        ("x;y\n1,234;0,5\n", {}, {"x": 1.234, "y": 0.5}),
        ("x\ty\n1.234\t2\n", {}, {"x": 1.234, "y": 2}),
        ("x\n1,5\n", {}, {"x": 1.5}),
        ("x,y\n1,5\n", {}, {"x": 1, "y": 5}),
        ("x:y\n1:2\n", {"delimiter": ":"}, {"x": 1, "y": 2}),
        ("x   y\n 1 2\n", {"delimiter": " "}, {"x": 1, "y": 2}),
        ("тяга,y\n1,2\n".encode("cp1251"), {"encoding": "cp1251"}, {"тяга": 1, "y": 2}),
        ("alpha,0.2,0.4\n1,2,3\n", {"header_line": 1}, {"alpha": 1, "0.2": 2, "0.4": 3}),
        ("a,b\n5,6\n\nx,y\n1,2\n", {"header_line": 4}, {"x": 1, "y": 2}),
        ("Wing\nm,s\n1,2\n", {}, {"m": 1, "s": 2}),
        ("x,error\n1,2\n", {}, {"x": 1, "error": 2}),
        ("x[0],J[0,1,2],log(p)\n1,2,3\n", {}, {"x[0]": 1, "J[0,1,2]": 2, "log(p)": 3}),
        ("T (K),T (degC),t\n1,2,3\n", {}, {"T (K)": 1, "T (degC)": 2, "t": 3}),
    ],
)
def test_options_and_awkward_names(content, options, expected):
    assert {name: column.item() for name, column in table_of(content, **options).items()} == expected


@pytest.mark.parametrize(
    "options", [{"delimiter": "ab"}, {"decimal": ";"}, {"encoding": "nonsense"}, {"sheet": "a"}, {"header_line": 9}]
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(TableError, match=next(iter(options))):
        table_of(CLEAN, **options)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("T (°C),Größe\n1,2\n".encode("cp1252"), "line 1: 'T (°C),Größe' is not UTF-8 and was read as Windows-1252"),
        ("T (°C),Größe\n1,2\n#3,4\n", "line 3: left out as a comment"),
        ("T (°C),Größe\n1,2\nSource: tunnel\n", "line 3: 'Source: tunnel' was left out as a footer"),
    ],
)
def test_what_is_assumed_or_left_out_is_logged(content, warning, caplog):
    table = table_of(content)
    assert (dict(table.units), table.numbers(table).tolist()) == ({"T": "°C", "Größe": None}, [[1, 2]])
    assert warning in caplog.text


def test_a_smaller_table_above_the_main_one_is_logged(caplog):
    assert list(table_of("a,b\n1,2\n\nw,x,y,z\n3,4,5,6\n")) == list("wxyz")
    assert "line 2: numbers above the header on line 4 were left out" in caplog.text


def test_a_blank_line_in_a_single_column_is_logged(caplog):
    assert table_of("x\n1\n\n3\n")["x"].tolist() == [1, 3]
    assert "line 3" in caplog.text


def test_the_size_limit_can_be_raised():
    with pytest.raises(TableError, match=r"over the limit of 10 bytes. Raise max_bytes"):
        table_of(CLEAN, max_bytes=10)
    assert table_of(CLEAN, max_bytes=len(CLEAN)).n_rows == 2


def test_a_huge_file_is_refused_by_default():
    with open("huge.csv", "wb") as file:
        file.truncate(20_000_001)
    with pytest.raises(TableError, match="20,000,000 bytes"):
        read_table("huge.csv")


@pytest.mark.parametrize("name", ["b777_engine.csv", "crm_wing_rans.csv", "naca0012_hicks_henne.csv"])
def test_real_tables_match_numpy_also_when_saved_in_europe(name, shared_data):
    path = shared_data / "tables" / name
    european = path.read_text().replace(",", ";").replace(".", ",").encode("utf-16")
    for table in (read_table(path), table_of(european)):
        assert_array_equal(table.numbers(table), np.loadtxt(path, delimiter=",", skiprows=1))


@pytest.mark.parametrize(("word", "encoding"), [("Крыло", "cp1251"), ("żółć", "cp1250"), ("翼の表示", "cp932")])
def test_an_unknown_code_page_matters_only_in_the_header(word, encoding, caplog):
    text = f"{word}\n# {word}\nx;note;y\n1,5;{word};2\n3;;4,5\n"
    assert table_of(text.encode(encoding)).numbers(["x", "y"]).tolist() == [[1.5, 2], [3, 4.5]]
    assert "line 1" in caplog.text
    with pytest.raises(TableError, match=r"line 3.*code page is unknown"):
        table_of(text.replace("note", word).encode(encoding))


def test_a_remark_may_follow_the_last_number_of_a_delimited_row():
    assert table_of("x,y\n1,2  # stalled\n3,4\n")["y"].tolist() == [2, 4]
    assert table_of('x,y\n1,"2 # of 3"\n3,wing 4 # b\n').text("y") == ("2 # of 3", "wing 4 # b")
