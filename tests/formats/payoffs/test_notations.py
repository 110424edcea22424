import pytest

import evoeco as ee
from evoeco.cli import main

PAYOFFS = [[3, -0.5], [5, 1]]
DILEMMA = ee.MatrixGame([[3, 0], [5, 1]], ["C", "D"])

UNNAMED = {
    "Python": "[[3, -0.5], [5, 1]]",
    "tuples": "payoffs = ((3, -1/2),\n           (5, 1),)  # row player",
    "numpy": "import numpy as np\n\nA = np.array([\n  [3, -.5],\n  [5, 1],\n], dtype=float)",
    "numpy's repr": "array([[ 3. , -0.5],\n       [ 5. ,  1. ]])",
    "numpy's print": "[[ 3.  -0.5]\n [ 5.   1. ]]",
    "numpy's exponents": "[[ 3.e+00 -5.e-01]\n [ 5.e+00  1.e+00]]",
    "numpy's scalars": "[[np.float64(3.0), np.float64(-0.5)], [5, 1]]",
    "Sage": "[   3 -1/2]\n[   5    1]",
    "MATLAB": "% payoffs\nA = [3 -0.5; 5 1];",
    "MATLAB on lines": "A = [3, ...\n -0.5 % first\n 5, 1\n];",
    "MATLAB's display": "A =\n\n    3.0000   -0.5000\n    5.0000    1.0000\n",
    "no brackets": "3 -0.5; 5 1\n",
    "Julia": "A = [3 -1//2\n     5 1]",
    "Mathematica": "(* game *)\nm = {{3, -5.`*^-1}, {5, 1}} // MatrixForm",
    "Mathematica's output": "Out[3]= MatrixForm[{{3, -1/2}, {5, 1}}]",
    "R by column": "A <- matrix(c(3, 5, -0.5, 1), nrow = 2)",
    "R by row": "matrix(c(3L, -0.5,\n 5, 1), 2, 2, byrow = TRUE)",
    "R's cbind": "cbind(c(3, 5), c(-0.5, 1))",
    "R's dput": "structure(c(3, 5, -0.5, 1), dim = c(2L, 2L))",
    "R's print": "     [,1] [,2]\n[1,]    3 -0.5\n[2,]    5  1.0",
    "pmatrix": r"$$A = \begin{pmatrix} 3 & -\frac{1}{2} \\ 5 & 1 \end{pmatrix}.$$",
    "array": "\\[ \\left( \\begin{array}{rr}\n3 & -\\tfrac12 \\\\[2pt]\n5 & \\phantom{-}1 \\\\\n"
    "\\end{array} \\right) \\]",
    "bare LaTeX": "3 & -0{,}5 \\\\ % first\n5 & 1",
    "Markdown": "| | |\n|-|-|\n| 3 | -0.5 |\n| 5 | 1 |",
    "fenced": "```\n3 -0.5\n5 1\n```",
}
NAMED = {
    "Markdown": "# Game\n\n|   | D | C |\n|:--|--:|--:|\n| **C** | $0$ | `3` |\n| **D** | 1 | 5 |",
    "Markdown pairs": "Me / you | C | D\n--- | --- | ---\nC | 3, 3 | 0, 5\nD | 5, 0 | 1, 1",
    "tabular": r"""\begin{table}[h] \centering
        \begin{tabular}{@{}l|cc@{}} \toprule
        & \textbf{C} & \textbf{D} \\ \cmidrule(lr){2-3}
        $C$ & $(3,3)$ & $(0,5)$ \\ \hline
        $D$ & $(5,0)$ & $(1,1)$ \\ \bottomrule
        \end{tabular}
        \caption{The dilemma, from 1950} \label{pd}
        \end{table}""",
    "bordermatrix": r"\bordermatrix{ & C & D \cr C & 3 & 0 \cr D & 5 & 1 \cr}",
    "R's dimnames": 'matrix(c(0, 1, 3, 5), 2, dimnames = list(c("C", "D"), c("D", "C")))',
    "R's rbind": "rbind(C = c(3, 0), D = c(5, 1))",
    "pandas": "pd.DataFrame([[0, 3], [1, 5]], index=['C', 'D'], columns=['D', 'C'])",
    "lists with names": '[["", "C", "D"], ["C", 3, 0], ["D", 5, 1]]',
    "pairs in quotes": ',C,D\nC,"(3, 3)","(0, 5)"\nD,"(5, 0)","(1, 1)"',
    "pairs without quotes": ",D,C\nC,(0, 5),(3,3)\nD,(1,1),(5,0)",
    "pairs between spaces": "C (3, 3) (0, 5)\nD (5, 0) (1, 1)",
    "pairs with a space": "   C     D\nC  3, 3  0, 5\nD  5, 0  1, 1",
    "pairs with decimal commas": "C\t3,0; 3,0\t0; 5\nD\t5; 0\t1; 1",
    "pairs off the diagonal": "C;3;(0, 5)\nD;(5, 0);1",
}


@pytest.mark.parametrize("content", UNNAMED.values(), ids=UNNAMED)
def test_a_pasted_matrix_is_read(read, content):
    assert read(content) == ee.MatrixGame(PAYOFFS, ["A", "B"])


@pytest.mark.parametrize("content", NAMED.values(), ids=NAMED)
def test_a_pasted_table_is_read(read, content):
    assert read(content) == DILEMMA


@pytest.mark.parametrize(
    "content",
    ["[[(-1, -1), (-3, 0)], [(0, -3), (-2, -2)]]", "-1,-1 -3,0\n0,-3 -2,-2"],
)
def test_pairs_with_signs_are_beyond_doubt(read, content):
    assert read(content).payoffs.tolist() == [[-1, -3], [0, -2]]


@pytest.mark.parametrize(
    "content",
    [
        ',C,D\nC,"3,3","0,5"\nD,"5,0","1,1"',
        ";D;C\nC;0,5;3,3\nD;1,1;5,0",
        "C 3,3 0,5\nD 5,0 1,1",
        r"C & 3,3 & 0,5 \\ D & 5,0 & 1,1",
    ],
)
def test_a_symmetric_table_of_commas_holds_pairs_unless_told_otherwise(read, content):
    with pytest.warns(ee.ModelWarning, match="'3,3'.*both players.*decimal=','"):
        assert read(content) == DILEMMA
    assert read(content, decimal=",").payoffs.tolist() == [[3.3, 0.5], [5, 1.1]]
    assert read(content, decimal=".") == DILEMMA


def test_a_symmetric_table_of_slashes_holds_pairs(read):
    with pytest.warns(ee.ModelWarning, match="'3/3'.*both players"):
        assert read("3/3;1/4\n4/1;2/2").payoffs.tolist() == [[3, 1], [4, 2]]
    assert read("1/2;1/4\n3/4;1/8").payoffs.tolist() == [[0.5, 0.25], [0.75, 0.125]]


def test_other_tables_of_commas_hold_decimals_and_say_so(read):
    with pytest.warns(ee.ModelWarning, match="'2,1'.*decimal comma.*both players"):
        assert read("2,1;0,0\n0,0;1,2").payoffs.tolist() == [[2.1, 0], [0, 1.2]]


def test_the_players_headings_in_latex_are_named(read):
    content = r"""\begin{tabular}{cc|c|c|}
        & \multicolumn{1}{c}{} & \multicolumn{2}{c}{Player $2$} \\
        & \multicolumn{1}{c}{} & \multicolumn{1}{c}{$\alpha$} & \multicolumn{1}{c}{$\Lambda$} \\
        \cline{3-4} \multirow{2}*{Player $1$} & $\alpha$ & $3, 3$ & $0, 5$ \\ \cline{3-4}
        & $\Lambda$ & $5, 0$ & $1, 1$ \\ \cline{3-4}
        \end{tabular}"""
    with pytest.warns(ee.ModelWarning, match=r"'Player 2' \(line 2\), 'Player 1' \(line 4\)"):
        assert read(content) == ee.MatrixGame(DILEMMA.payoffs, ["α", "Λ"])


def test_code_around_a_matrix_is_named(read):
    with pytest.warns(ee.ModelWarning, match=r"'A = A / 2' \(line 2\), 'disp\(A\)'"):
        assert read("A = [3 -0.5; 5 1]\nA = A / 2\ndisp(A)").payoffs.tolist() == PAYOFFS
    with pytest.warns(ee.ModelWarning, match="'>> A'"):
        assert read(">> A\nA =\n 3 -0.5\n 5 1") == ee.MatrixGame(PAYOFFS, ["A", "B"])


REFUSED = [
    ("(2,1) (0,0)\n(0,0) (1,2)", r"not symmetric.*2 at line 1, cell 1.*gets 1"),
    ("(3,3) 0\n(5,0) (1,1)", "line 1, cell 1.*pair of payoffs, but other cells are not"),
    ("1 x 4", "line 1"),
    ("A = [3 0; 5 1]'", "on line 1 may change the matrix"),
    ("A = 2 * [\n3 0\n5 1\n]", r"'2 \*' on line . may change"),
    ("np.array([[3, 0], [5, 1]]).T", "'.T' on line 1 may change"),
    ("Transpose[{{3, 0}, {5, 1}}]", "line 1 calls 'transpose'"),
    ("t(matrix(c(3, 0, 5, 1), 2))", "line 1 calls 't'"),
    ("A = [3 0; 5 1]\nB = [3 5; 0 1]", "line 2 begins a second matrix"),
    ("[[b - c, -c], [b, 0]]", "'b' on line 1 is not a finite number"),
    ("[[3, 1 - 2], [5, 1]]", "'-' on line 1"),
    ("[[3, 0],\n [5, 1]", "opens on line 1 is not closed"),
    ("[[3, 0],\n [5]]", r"line 2, cell 2 \(empty\)"),
    ("{'C': [3, 0], 'D': [5, 1]}", "dictionary"),
    ("matrix(c(3, 0, 5, 1), nrow = 1)", "4 payoffs into the shape 1"),
    ("np.array([[3, 0], [5, 1]], order='F')", "argument 'order'"),
    (r"\frac12 \begin{pmatrix} 3 & 0 \\ 5 & 1 \end{pmatrix}", "'1/2' on line 1 may change"),
    (r"\begin{bmatrix} 3 & 0 \\ 5 & 1 \end{bmatrix}^T", "may change"),
    (r"\begin{matrix} 3 & \sqrt{2} \\ 5 & 10^{2} \end{matrix}", "sqrt.*not a finite number"),
    ("A =\n\n   1.0e+03 *\n\n  3.0 0.1\n  5.0 1.0", "line 3"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_what_would_change_the_numbers_is_refused(read, content, message):
    with pytest.raises(ValueError, match=f"game.csv: .*{message}"):
        read(content)


@pytest.mark.filterwarnings("always::evoeco.ModelWarning")
def test_the_command_line_reads_them_and_passes_warnings_on(tmp_path, capsys):
    path = tmp_path / "game.tex"
    path.write_text(r"Stag & 4,4 & 1,3 \\ Hare & 3,1 & 2,2")
    assert main(["run", str(path), "--until", "1", "--seed", "1"]) == 0
    printed = capsys.readouterr()
    assert "Hare" in printed.out
    assert "both players" in printed.err
