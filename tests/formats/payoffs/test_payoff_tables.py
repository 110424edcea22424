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


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "game.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ee.read_game(path, **options)

    return read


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
    "code page in the title": ("Jeu à deux\n" + CLEAN).encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "title": "Table 1; payoffs, 2024 edition\n\n" + CLEAN,
    "title over row labels": "Payoffs, by row, per day, rounded\nHawk,1,0.5\nDove,-0.75,1250.25",
    "export details": "version,2\n" + CLEAN + "\nSource: field notes\n",
    "comments": "# made on May 2, 2024\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padding": ",,,,\n,, Hawk , Dove,\n  \n,Hawk , 1, 0.5 ,\n,,,,\n,Dove,-0.75,1250.25,\n,,,,",
    "other order": ",Dove,Hawk\nHawk,0.5,1\nDove,1250.25,-0.75",
    "other order and case": "# game,DOVE,hawk\nHawk,0.5,1\nDove,1250.25,-0.75",
    "other order, below a note": ",Dove,Hawk\nfocal\nHawk,0.5,1\nDove,1250.25,-0.75",
    "labels last": "Dove,Hawk,\n0.5,1,Hawk\n1250.25,-0.75,Dove",
    "notes": ",Hawk,Dove,Remarks\nHawk,1,0.5,checked\nDove,-0.75,1250.25,",
    "counted rows": ",Hawk,Dove\n0,1,0.5\n1,-0.75,1250.25",
    "counted columns": ",0,1\nHawk,1,0.5\nDove,-0.75,1250.25",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_to_save_it_gives_the_same_game(read, content):
    assert read(content) == ee.MatrixGame(PAYOFFS, ["Hawk", "Dove"])


@pytest.mark.parametrize("content", ["1,0.5\n-0.75,1250.25", "My game\n1;0,5\n-0,75;1250,25"])
def test_strategies_without_labels_get_letters(read, content):
    assert read(content) == ee.MatrixGame(PAYOFFS, ["A", "B"])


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
    ("é,1,2\n".encode() + "è,3,4".encode("cp1252"), "line 2, cell 1 .* is not valid"),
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
    assert read(text.getvalue().encode(encoding)) == ee.MatrixGame(payoffs, names)


PIECES = [*',,,;\t\n\n\n" .-/#', "1", "2", "0", "234", "A", "B", "é", "\0", "# ", "1e400"]


@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_file_gives_a_game_or_a_clear_error(read, content):
    try:
        with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
            game = read(content)
    except ValueError as error:
        assert "game.csv: " in str(error)
        assert any(word in str(error) for word in ("line ", "empty", "workbook"))
    else:
        assert np.isfinite(game.payoffs).all()


@given(st.lists(st.lists(st.sampled_from(["", "A", "B", "1", "2", "# x"]), max_size=4), max_size=4))
def test_any_grid_gives_a_game_or_a_clear_error(read, grid):
    try:
        game = read("\n".join(map(",".join, grid)))
    except ValueError as error:
        assert "line " in str(error) or "empty" in str(error)
    else:
        assert set(game.payoffs.flat) <= {1, 2}
