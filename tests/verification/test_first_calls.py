"""Everything public works as the first call of a fresh process."""

import pytest

from builders.first_calls import assert_works_first, public_calls


@pytest.mark.parametrize("name", public_calls())
def test_it_works_as_the_first_call_of_a_process(name):
    assert_works_first(name)
