import csv
import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee

PAYOFFS = [[1, 0.5], [-0.75, 1250.25]]
CLEAN = ",Hawk,Dove\nHawk,1,0.5\nDove,-0.75,1250.25\n"


SAME = {
    "clean": CLEAN,
    "corner": "focal" + CLEAN,
    "no corner cell": CLEAN[1:],
    "column labels": "Hawk,Dove\n1,0.5\n-0.75,1250.25",
    "row labels": "Hawk,1,0.5\nDove,-0.75,1250.25",
    "decimal commas": ";Hawk;Dove\nHawk;1;0,5\nDove;-0,75;1250,25",
    "quoted decimal commas": ',Hawk,Dove\nHawk,1,"0,5"\nDove,"-0,75","1.250,25"',
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "      Hawk  Dove\nHawk  1     0.5\nDove  -0.75 1250.25",
    "fractions": ",Hawk,Dove\nHawk,2/2,½\nDove,\u22123 / 4,1250 1/4",
    "mixed vulgar fraction": CLEAN.replace("1250.25", "1250¼"),
    "exponents": ",Hawk,Dove\nHawk,+1.,5E-1\nDove,-.75,1.25025e+03",
    "grouped digits": ";Hawk;Dove\nHawk;1;0,5\nDove;-0,75;1\u00a0250,25",
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "bare utf-16": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page in a comment": ("# Jeu à deux\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "comments": "# made on May 2, 2024\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padding": ",,,,\n,, Hawk , Dove,\n  \n,Hawk , 1, 0.5 ,\n,,,,\n,Dove,-0.75,1250.25,\n,,,,",
    "other order": ",Dove,Hawk\nHawk,0.5,1\nDove,1250.25,-0.75",
    "other order and case": "# game,DOVE,hawk\nHawk,0.5,1\nDove,1250.25,-0.75",
    "labels last": "Dove,Hawk,\n0.5,1,Hawk\n1250.25,-0.75,Dove",
    "counted rows": ",Hawk,Dove\n0,1,0.5\n1,-0.75,1250.25",
    "counted columns": ",0,1\nHawk,1,0.5\nDove,-0.75,1250.25",
    "R's columns": '"","V1","V2"\n"Hawk",1,0.5\n"Dove",-0.75,1250.25',
    "R's columns, with spaces": '"X1" "X2"\n"Hawk" 1 0.5\n"Dove" -0.75 1250.25',
    "R's columns and index": '"","V1","V2","V3"\n"1","Hawk",1,0.5\n"2","Dove",-0.75,1250.25',
    "R's print": "      [,1]    [,2]\nHawk  1.00    0.50\nDove -0.75 1250.25",
    "index beside names": ",name,Dove,Hawk\n0,Hawk,0.5,1\n1,Dove,1250.25,-0.75",
    "named index": "Unnamed: 0,name,Hawk,Dove\n0,Hawk,1,0.5\n1,Dove,-0.75,1250.25",
    "index and names last": ",Hawk,Dove,name\n0,1,0.5,Hawk\n1,-0.75,1250.25,Dove",
    "index beside names, counted": ",name,0,1\n0,Hawk,1,0.5\n1,Dove,-0.75,1250.25",
    "index beside names, printed": "   name  Hawk  Dove\n0  Hawk  1  0.5\n1  Dove  -0.75  1250.25",
    "spaces and comments": "# payoffs, v2\nHawk 1 0.5  # bold, 2\n% 7 8\nDove -0.75 1250.25\n#end",
    "spaces and decimal commas": "Hawk Dove\nHawk 1 0,5\nDove -0,75 1250,25",
    "spaces and colons": "Hawk: 1 0.5\nDove: -0.75 1250.25",
    "tabs for alignment": "\t\tHawk\tDove\nHawk\t1\t\t0.5\nDove\t-0.75\t1250.25",
    "names in a comment": "# Dove Hawk\nHawk 0.5 1\nDove 1250.25 -0.75",
    "ruled": "     | Hawk Dove\n-----+------\nHawk | 1 0.5\nDove | -0.75 1250.25",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_to_save_it_gives_the_same_game(read, content):
    assert read(content) == ee.MatrixGame(PAYOFFS, ["Hawk", "Dove"])


@pytest.mark.parametrize("content", ["1,0.5\n-0.75,1250.25", "# My game\n1;0,5\n-0,75;1250,25"])
def test_strategies_without_labels_get_letters(read, content):
    assert read(content) == ee.MatrixGame(PAYOFFS, ["A", "B"])


BARE = "Hawk,1,0.5\nDove,-0.75,1250.25"
SPACED = BARE.replace(",", " ")
DROPPED = [
    ("Table 1; payoffs, 2024 edition\n\n" + CLEAN, r"'Table 1; payoffs, 2024 edition' \(line 1\)"),
    ("Payoffs, by row, per day, rounded\n" + BARE, "Payoffs, by row, per day, rounded"),
    ("version,2\n" + CLEAN + "\nSource: notes\n", r"'version, 2' \(line 1\), 'Source: notes'"),
    (",Dove,Hawk\nfocal\nHawk,0.5,1\nDove,1250.25,-0.75", r"'focal' \(line 2\)"),
    (",Dove,Hawk\n,kg,kg\nHawk,0.5,1\nDove,1250.25,-0.75", r"'kg, kg' \(line 2\)"),
    (",Hawk,Dove,Remarks\nHawk,1,0.5,x 10\nDove,-0.75,1250.25,", "'Remarks'.*'x 10'"),
    (",,Other\n,,Hawk,Dove\nMe,Hawk,1,0.5\n,Dove,-0.75,1250.25", "'Other'.*'Me'"),
    ("Table 1\n" + SPACED + "\nMeasured in 2024", "'Table 1'.*'Measured in 2024'"),
    ("Our game\n" + SPACED + "\nSource: field notes", "'Our game'.*'Source: field notes'"),
    (CLEAN + "a note\n" * 14, "line 13.*4 more lines, up to line 17"),
]


@pytest.mark.parametrize(("content", "message"), DROPPED)
def test_whatever_is_dropped_is_named(read, content, message):
    with pytest.warns(ee.ModelWarning, match=f"game.csv: left out .*{message}") as caught:
        assert read(content) == ee.MatrixGame(PAYOFFS, ["Hawk", "Dove"])
    assert len(caught) == 1


@pytest.mark.parametrize("first", ["A =", "% payoffs", "%payoffs v2", "// the game", "M <-"])
def test_an_assignment_or_a_comment_names_no_strategy(read, first):
    assert read(f"{first}\n\n  3 0\n  5 1") == ee.MatrixGame([[3, 0], [5, 1]], ["A", "B"])


@pytest.mark.parametrize("content", ["Stag hunt\n4 0\n3 3", "Stag, hunt\n4,0\n3,3"])
def test_names_that_could_be_a_title_are_announced(read, content):
    with pytest.warns(ee.ModelWarning, match="line 1 is read as the names.*title"):
        assert read(content).strategies == ("Stag", "hunt")


def test_names_may_hold_spaces_where_columns_are_aligned(read):
    game = read("             Tit for tat  All D\nAll D        1.4  1\nTit for tat  3    0.9")
    assert game == ee.MatrixGame([[1, 1.4], [0.9, 3]], ["All D", "Tit for tat"])


def test_pairs_can_be_labels(read):
    assert read('"(0,1)",1,2\n"(1,1)",3,4').strategies == ("(0,1)", "(1,1)")


def test_numbers_can_be_labels(read):
    assert read(",0.2,0.1\n0.1,1,2\n0.2,3,4") == ee.MatrixGame([[2, 1], [4, 3]], ["0.1", "0.2"])


def test_case_tells_names_apart_where_it_must(read):
    assert read(",a,A\nA,1,2\na,3,4") == ee.MatrixGame([[2, 1], [4, 3]], ["A", "a"])


REFUSED = [
    ("", "it is empty"),
    (",A,B", "no payoffs"),
    (",A,B\nA,1,n/a\nB,3,4", r"line 2, cell 3 \('n/a'\)"),
    (",A,B\n\nA,1,2\nB,,4", r"line 4, cell 2 \(empty\)"),
    (",A,B\nA,1,2\nB,-,-", r"line 3, cell 2 \('-'\)"),
    ("nan,2\n3,4", r"line 1, cell 1 \('nan'\)"),
    (",2\n2,4", r"line 1, cell 1 \(empty\)"),
    ("1,2\n3,1e999", "line 2, cell 2"),
    ("1,2\n3,1/0", "line 2, cell 2"),
    ("1,2\n3,2²", "line 2, cell 2"),
    ("1,2\n3,1_0", "line 2, cell 2"),
    ("1;2\n3;01.02.2024", "line 2, cell 2"),
    ("1,0,5\n0,75,0,25", "line 1, cell 4.*decimal commas"),
    ("1,2\n3,4\n5,6", "square.*line 3, cell 1"),
    ("A,B,C\n1,2,3\n2,5,6", "line 1, cell 1.*row is missing"),
    (",A,B,C\nA,1,2,3\nB,4,5,6", "square.*line 2, cell 4"),
    ("A,B\n1,2,3\n4,5,6\n7,8,9", "line 1, cell 1.*2 names for 3"),
    (",B,X\nA,1,2\nB,3,4", r"line 2, cell 1 \('A'\).*line 1, cell 3 \('X'\)"),
    ("A,1,2\nA,3,4", "line 2, cell 1.*repeats"),
    ("A,B\nkg,g\n1,2\n3,4", "either line 1.*or line 2"),
    ("1;1,250\n3;4", r"line 1, cell 2 \('1,250'\) could be 1.25 or 1250"),
    ("0,5;1.250\n3;4", "line 1, cell 2.*could be"),
    ("Ястреб,1,2\nГолубь,3,4".encode("cp1251"), "line 1, cell 1.*encoding="),
    ("é,1,2\n".encode() + "è,3,4".encode("cp1252"), "line 2 .* is not valid"),
    ("$3,$0\n$5,$1", r"no payoffs; line 2, cell 2 \('\$1'\)"),
    ("1;5 %\n2;3 %", "line 1, cell 2"),
    ("1\t\t2\n3\t4\t", "line 1, cell 2"),
    ("A,1\nB,2,3\nC,4,5,6", "line 1, cell 3"),
    (",A,B,Sum\nA,1,2,3\nB,3,4,7\nTotal,4,6,10", "'Total'"),
    (b"PK\x03\x04", "save the sheet as CSV"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_errors_name_the_file_the_line_and_the_cell(read, content, message):
    with pytest.raises(ValueError, match=f"game.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "decimal", "value"),
    [
        ("1,250;2\n3;4", ",", 1.25),
        ("1,250;2\n3;4", ".", 1250),
        ("1,250;0,5\n3;4", None, 1.25),
        ("1.250;2.000,5\n3;4", None, 1250),
        ("1.250,2\n3,4", None, 1.25),
    ],
)
def test_other_cells_or_an_option_settle_three_decimals(read, content, decimal, value):
    assert read(content, decimal=decimal).payoffs[0, 0] == value


def test_a_guessed_code_page_is_announced_and_can_be_named(read):
    with pytest.warns(UnicodeWarning, match="cp1252"):
        assert read("Größe,1,2\nBär,3,4".encode("cp1252")).strategies == ("Größe", "Bär")
    cyrillic = "Ястреб,1,2\nГолубь,3,4".encode("cp1251")
    assert read(cyrillic, encoding="cp1251").strategies == ("Ястреб", "Голубь")
    with pytest.raises(ValueError, match="unknown encoding"):
        read(cyrillic, encoding="russian")


NAMES = ["lambda", "A B", "α", "$x", "_x", "=1+1", "a,b", "x;y", 'say "hi"', "Type 1", "nan", "#1"]


@given(
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from([[], ["Payoffs of 2024"], ["Game", "as measured", "by us; roughly"]]),
    rng=st.randoms(use_true_random=False),
)
def test_generated_tables_are_read_back(read, names, separator, decimal, encoding, title, rng):
    payoffs = [[rng.randint(-9999, 9999) / 100 for _ in names] for _ in names]
    order = rng.sample(range(len(names)), len(names))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerows([title, ["", *(names[at] for at in order)]])
    for name, row in zip(names, payoffs, strict=True):
        writer.writerow([name, *(f" {row[at]}".replace(".", decimal) for at in order)])
        writer.writerows([[]] * rng.randint(0, 1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        game = read(text.getvalue().encode(encoding), decimal=decimal)
    assert game == ee.MatrixGame(payoffs, names)
    assert [title[0] in str(one.message) for one in caught] == [True] * bool(title)


PIECES = [*',,,;\t\n\n\n" .-/#', "1", "2", "0", "234", "A", "B", "é", "\0", "# ", "1e400"]
PIECES += [*"[[]](){}&|=%'", "\\\\", "c(", "matrix(", "rbind(", "\\begin{pmatrix}", "\\frac"]


@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_file_gives_a_game_or_a_clear_error(read, content):
    try:
        with warnings.catch_warnings(action="ignore"):
            game = read(content)
    except ValueError as error:
        assert "game.csv: " in str(error)
        assert any(word in str(error) for word in ("line ", "empty", "workbook"))
    else:
        assert np.isfinite(game.payoffs).all()


@given(
    st.integers(2, 3),
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.booleans()), max_size=4),
    st.sampled_from([",", ";", "\t", " ", " | "]),
    st.booleans(),
)
def test_every_cell_is_in_the_game_or_is_named(read, size, strays, separator, labelled):
    grid = {(1 + i, 1 + j): f"{11 + 10 * i + j}" for i in range(size) for j in range(size)}
    for at, name in enumerate("PQR"[:size] * labelled, 1):
        grid[0, at] = grid[at, 0] = name
    for at, (row, column, is_number) in enumerate(strays):
        grid[row, column] = f"{71 + at}" if is_number else f"word{'wxyz'[at]}"
    lines = [separator.join(grid.get((i, j), "") for j in range(6)) for i in range(6)]
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            game = read("\n".join(lines))
    except ValueError as error:
        assert "line " in str(error)
    else:
        told = f"{game.strategies} {game.payoffs} {[str(one.message) for one in caught]}"
        # The corner is the heading of the names.
        assert [text for place, text in grid.items() if text not in told and place != (0, 0)] == []
