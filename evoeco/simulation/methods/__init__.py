"""The methods of simulation, by name."""

from typing import Any

import attrs

from evoeco import checks
from evoeco.simulation.methods.base import Method
from evoeco.simulation.methods.diffusion import DiffusionMethod
from evoeco.simulation.methods.exact import ExactMethod

METHODS: dict[str, type[Method]] = {one.name: one for one in (ExactMethod, DiffusionMethod)}


def method_of(name: object, **options: Any) -> Method:
    """Return the method of this name. An option that is None is not given."""
    kind = METHODS[checks.choice(name, METHODS, "method")]
    given = {option: value for option, value in options.items() if value is not None}
    for option in given.keys() - attrs.fields_dict(kind).keys():
        owners = [repr(key) for key, one in METHODS.items() if option in attrs.fields_dict(one)]
        raise ValueError(
            f"{option}={given[option]} is for method={' or '.join(owners)}, not for "
            f"method={name!r}; leave it out"
        )
    return kind(**given)
