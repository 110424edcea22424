"""Subclasses of our attrs classes, written in any of the usual ways.

attrs gives each instance its own value of every field, which would hide a method, a property or a
constant of that name in a subclass. Such an override is noted here, and put into the instance.
"""

import dis
import inspect
import itertools
import types
import weakref
from typing import Any, ClassVar

import attrs

from evoeco.warning import warn

_DECLARATIONS = type(attrs.field()), types.MemberDescriptorType


class _DataclassCheck:
    """`dataclass` asks each base for its fields. That is the moment to say what will not work."""

    latest: Any = None

    def __get__(self, instance: object, owner: type) -> None:
        kind = self.latest and self.latest()
        own = vars(kind) if kind else {}
        if "__dataclass_params__" in own and "__dataclass_fields__" not in own:
            _DataclassCheck.latest = None
            _check_dataclass(kind)
        raise AttributeError("__dataclass_fields__")


class Subclassable:
    """The base of everything that users subclass."""

    __slots__ = ()
    __dataclass_fields__ = _DataclassCheck()
    _overrides: ClassVar[dict[str, Any]] = {}
    # Methods that only a related class calls, each with what to write.
    _not_called: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # attrs makes a class with slots anew, from one that has been here already.
        if "__attrs_attrs__" in vars(cls) or cls.__module__.startswith("evoeco."):
            return
        _DataclassCheck.latest = weakref.ref(cls)
        for name in cls._not_called.keys() & vars(cls).keys():
            if not _mentions(cls, name):
                warn(f"{cls.__name__}.{name} is never called; {cls._not_called[name]}")
        if not hasattr(cls, "__attrs_attrs__"):
            return
        declared = inspect.get_annotations(cls)
        cls._overrides = {
            name: value
            for name, value in (cls._overrides | dict(vars(cls))).items()
            if name in attrs.fields_dict(cls)  # type: ignore[arg-type]
            and name not in declared
            and not isinstance(value, _DECLARATIONS)
        }
        for name, value in cls._overrides.items():
            if isinstance(value, property) and value.fset is None and name in vars(cls):
                setattr(cls, name, value.setter(lambda *_: None))
        if cls.__setattr__ is _Frozen.__setattr__ and _assigns(vars(cls).get("__init__")):
            cls._accept_plain_init()

    @classmethod
    def _accept_plain_init(cls) -> None:
        """Let the subclass set attributes of its own, though the base is frozen."""
        cls.__setattr__ = _set_unless_field  # type: ignore[method-assign]


@attrs.frozen
class _Frozen:
    pass


def honour_overrides(instance: Subclassable, *_: Any) -> None:
    """Put a subclass's overrides in place of the defaults. It is the first field's validator."""
    kind: Any = type(instance)
    for name, override in kind._overrides.items():
        value = override.__get__(instance, kind) if hasattr(override, "__get__") else override
        given = getattr(instance, name)
        if _is_same(given, attrs.fields_dict(kind)[name].default):
            object.__setattr__(instance, name, value)
        elif not (_is_same(given, value) or isinstance(override, property)):
            warn(
                f"{kind.__name__} defines {name}, but it was also given {name}={given!r:.80}, "
                "which is the one that counts; keep one of the two"
            )


def _mentions(kind: type, name: str) -> bool:
    """Say whether a class, or one of its bases, calls a method or leaves it to subclasses."""
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return any(
        name in one.__code__.co_names or (key == name and hasattr(one, "__isabstractmethod__"))
        for key, one in members
        if isinstance(one, types.FunctionType)
    )


def _is_same(one: object, other: object) -> bool:
    simple = str | int | float | types.MethodType
    return one is other or (isinstance(one, simple) and isinstance(other, simple) and one == other)


def _assigns(function: object) -> bool:
    """Say whether a method sets an attribute of `self` in the ordinary way."""
    if not isinstance(function, types.FunctionType):
        return False
    me = function.__code__.co_varnames[:1]
    # Newer Pythons may load the value and `self` in one instruction.
    return any(
        step.opname == "STORE_ATTR"
        and (load.argval if isinstance(load.argval, tuple) else (load.argval,))[-1:] == me
        for load, step in itertools.pairwise(dis.get_instructions(function))
    )


def _set_unless_field(instance: Any, name: str, value: object) -> None:
    if name in attrs.fields_dict(type(instance)) and hasattr(instance, name):
        raise AttributeError(
            f"{type(instance).__name__}.{name} cannot be changed; "
            f"pass it to super().__init__({name}=...)"
        )
    object.__setattr__(instance, name, value)


def _check_dataclass(kind: type) -> None:
    own = vars(kind)
    if not attrs.has(kind) or "__init__" in own or hasattr(kind, "__post_init__"):
        return
    bases = (base for base in kind.__mro__ if base is not Subclassable)
    declared = {name for base in bases for name in vars(base).get("__dataclass_fields__", ())}
    declared |= inspect.get_annotations(kind).keys()
    missing = [
        field.name
        for field in attrs.fields(kind)
        if field.name not in declared
        and isinstance(inspect.getattr_static(kind, field.name, attrs.field()), _DECLARATIONS)
    ]
    if missing:
        raise TypeError(
            f"as a dataclass, {kind.__name__} would lose {', '.join(missing)} of its base class; "
            "write @attrs.frozen (after `import attrs`) in place of @dataclass"
        )
