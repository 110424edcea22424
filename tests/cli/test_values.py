import enum
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from evoeco.cli.csv_tables import as_text
from evoeco.cli.scenario import adjusted, sampling_times, written_stop
from evoeco.cli.values import read, written

Matrix = Sequence[Sequence[float]]
Rule = enum.Enum("Rule", ["moran", "fermi"])

# Mostly the characters that the parsers look for.
TEXT = st.text("0123456789.,;:=|/[]()e-+_ ~AXinfloss\0α", max_size=12) | st.text(max_size=8)
FLOATS = st.floats(allow_nan=False)


@pytest.mark.parametrize(
    ("text", "annotation", "value"),
    [
        ("1e-3", float, 0.001),
        ("-1/4", float, -0.25),
        ("1e5", int, 100_000),
        ("100_000", int, 100_000),
        ("123456789012345678901234567", int, 123456789012345678901234567),
        ("False", bool, False),
        ("yes", bool, True),
        ("=1+1", str, "=1+1"),
        ("none", str | None, None),
        ("0.5", float | None, 0.5),
        ("3", str | int, 3),
        ("fermi", Literal["moran", "fermi"], "fermi"),
        ("2", Literal[1, 2], 2),
        ("fermi", Rule, Rule.fermi),
        ("a/b", Path, Path("a/b")),
        ("1, 2", float | Sequence[float], (1.0, 2.0)),
        ("1", float | Sequence[float], 1.0),
        ("[1, 2]", list[int], [1, 2]),
        ("1,a", tuple[int, str], (1, "a")),
        ("1,2;3,4", Matrix, ((1, 2), (3, 4))),
        ("[[1, 2], [3, 4]]", Matrix, ((1, 2), (3, 4))),
        ("2.5", Any, 2.5),
    ],
)
def test_a_value_is_read_as_its_annotation_says(text, annotation, value):
    result = read(text, annotation, "it")
    assert result == value
    assert type(result) is type(value)


@pytest.mark.parametrize(
    ("text", "annotation", "message"),
    [
        ("nan", float, "it must be a number, got 'nan'"),
        ("1/0", float, "a number"),
        ("0,5", float, "a number"),
        ("1.5", int, "a whole number"),
        ("1e999999999", int, "a whole number"),
        ("1e-999999999", int, "a whole number"),
        ("maybe", bool, "true or false"),
        ("wright", Literal["moran", "fermi"], "moran or fermi"),
        ("1,2,3", tuple[int, int], "a list of 2"),
        ("absent.csv", Matrix | ee.MatrixGame, "a matrix .* or the path"),
        ("abs", Callable[[float], float], "only from Python"),
    ],
)
def test_a_wrong_value_is_told_what_is_wanted(text, annotation, message):
    with pytest.raises(ValueError, match=message):
        read(text, annotation, "it")


@given(
    st.tuples(st.just(float), FLOATS)
    | st.tuples(st.just(int), st.integers())
    | st.tuples(st.just(bool | None), st.none() | st.booleans())
    | st.tuples(st.just(Sequence[float]), st.lists(FLOATS, min_size=1).map(tuple))
    | st.tuples(st.just(Matrix), st.lists(st.tuples(FLOATS, FLOATS), min_size=1).map(tuple))
)
def test_a_listed_default_can_be_typed_back(case):
    annotation, value = case
    assert read(written(value), annotation, "it") == value


@given(TEXT, st.sampled_from([float, int, bool, Matrix, list[int], ee.Game, Rule, Any]))
def test_any_text_is_read_or_refused_by_name(text, annotation):
    try:
        value = read(text, annotation, "the thing")
    except ValueError as error:
        assert str(error).startswith("the thing must be")
    else:
        assert read(written(value), annotation, "it") == value


def scenario_of(*names):
    return ee.Scenario(ee.Network(names, [ee.Death(1)]), [5] * len(names), 1)


@pytest.mark.parametrize(
    ("starts", "counts"),
    [(["Y=7"], [5, 7]), (["X=1, Y=2"], [1, 2]), (["Y=0", "X=1e3"], [1000, 0]), (["3,4"], [3, 4])],
)
def test_start(starts, counts):
    assert list(adjusted(scenario_of("X", "Y"), starts, []).initial.values()) == counts


@given(TEXT.filter(lambda name: name not in ("", "other")))
def test_any_name_can_be_given_a_start_and_a_stop(name):
    scenario = adjusted(scenario_of("other", name), [f"{name}=9"], [f"loss={name}"])
    assert scenario.initial == {"other": 5, name: 9}
    assert scenario.until == ee.Loss(name)


def test_stops_are_joined_and_printed_as_typed():
    text = "time=2.5 | fixation | extinction | loss | loss=X | size=9 | events=8 | mutations=7"
    until = adjusted(scenario_of("X"), [], [text]).until
    assert until == (
        ee.Time(2.5) | ee.Fixation() | ee.Extinction() | ee.Loss() | ee.Loss("X")
        | ee.Size(9) | ee.Events(8) | ee.Mutations(7)
    )  # fmt: skip
    assert written_stop(until) == text
    assert adjusted(scenario_of("X"), [], ["3", "Fixation"]).until == ee.Time(3) | ee.Fixation()


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0:10:4", [0, 4, 8]),
        ("2:2:1", [2]),
        ("0,1,5", [0, 1, 5]),
    ],
)
def test_times(text, times):
    assert sampling_times(text).tolist() == times


@given(TEXT | st.tuples(FLOATS, FLOATS, FLOATS).map(lambda parts: ":".join(map(str, parts))))
def test_any_times_are_a_grid_or_refused(text):
    try:
        times = sampling_times(text)
    except ValueError as error:
        assert "times" in str(error)
    else:
        assert np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) >= 0).all()


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "\ta", "1e5", "1/2", "TRUE"])
def test_what_a_spreadsheet_would_convert_is_guarded(name):
    assert as_text(name) == "'" + name


@pytest.mark.parametrize("name", ["lambda", "A B", "α", "$x", "_x", "X1", "ancestor.1", "e"])
def test_other_names_are_left_alone(name):
    assert as_text(name) == name


@given(TEXT | TEXT.map("'".__add__))
def test_dropping_one_apostrophe_restores_a_name(name):
    assert as_text(name).removeprefix("'") == name
