import dataclasses
import enum
import functools
import typing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import evoeco as ee
from evoeco.storage.json_codec import Encoder, fields_of, from_json, to_json

KEYS = st.none() | st.booleans() | st.integers() | st.text() | st.binary() | st.fractions()
DTYPES = st.sampled_from(["?", "i1", "u8", "i8", "f4", "f8", "c16", "U3", "S2"]).map(np.dtype)
PLAIN = st.recursive(
    KEYS
    | st.floats()
    | st.complex_numbers()
    | DTYPES.flatmap(arrays.from_dtype)
    | arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0, max_side=2)),
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(KEYS, inner),
    max_leaves=5,
)


@given(PLAIN | st.frozensets(KEYS) | st.sets(KEYS))
def test_plain_data_comes_back(value):
    encoder = Encoder()
    back = from_json(encoder.dumps(value))
    assert not encoder.not_plain
    assert type(back) is type(value)
    np.testing.assert_equal(back, value)


class Colour(enum.Enum):
    RED = 1


class Place(typing.NamedTuple):
    x: int


@dataclasses.dataclass(frozen=True)
class Nest:
    colour: Colour
    place: Place


def test_records_come_back_as_given_classes_or_as_stand_ins():
    nest = Nest(Colour.RED, Place(3))
    text = to_json(nest)
    assert from_json(text, {kind.__name__: kind for kind in (Colour, Place, Nest)}) == nest
    stand_in = from_json(text)
    assert (stand_in.colour.name, stand_in.place.x) == ("RED", 3)
    assert to_json(stand_in) == text


def test_an_ordinary_subclass_has_its_slots_and_attributes_but_no_caches():
    class Slotted(ee.Type):
        __slots__ = ("__dict__", "size")

        @functools.cached_property
        def double(self):
            return 2 * self.size

    type_ = Slotted("a")
    object.__setattr__(type_, "size", 2)
    object.__setattr__(type_, "age", 5)
    assert type_.double == 4
    assert fields_of(type_) == {"name": "a", "strategy": "a", "size": 2, "age": 5}


def test_a_list_that_holds_itself_is_noted():
    loop = []
    loop.append(loop)
    encoder = Encoder()
    encoder.dumps(loop)
    assert encoder.not_plain == {"list"}


def test_arrays_of_objects_are_never_made():
    with pytest.raises(ValueError, match="dtype"):
        from_json('{"array": ["object", [1], [1]]}')


@pytest.mark.parametrize("value", [np.float32(0.1), np.uint64(2**63 + 1), np.bool_(True)])
def test_a_numpy_scalar_keeps_its_class(value):
    back = from_json(to_json(value))
    assert (type(back), back) == (type(value), value)
