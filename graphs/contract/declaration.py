"""A class whose annotated attributes are typed parameters: the base of blocks and analyses."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, dataclass_transform

from ironbird.graphs.basics.units import Quantity, Unit
from ironbird.graphs.basics.values import plain

from .params import KINDS, REQUIRED, Param, param
from .ports import Member


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(param,))
class Declared:
    """Collects the parameters of a subclass, and gives it a keyword constructor."""

    type_name: ClassVar[str]
    _params: ClassVar[dict[str, Param]] = {}

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__)
        cls.type_name = name or words.lower()
        inherited: dict[str, Param] = {}
        for base in reversed(cls.__mro__[1:]):
            inherited.update(vars(base).get("_params", {}))
        own = _own_params(cls, inherited)
        cls._params = own | {k: v for k, v in inherited.items() if k not in vars(cls) | own}
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(
                    key,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=inspect.Parameter.empty if p.default is REQUIRED else p.default,
                    annotation=p.kind,
                )
                for key, p in cls._params.items()
            ]
        )

    def __init__(self, **settings: Any) -> None:
        self._settings = plain_settings(type(self), settings)
        self._units: dict[str, Unit | None] = {}
        self._notices: list[str] = []
        defaults = {k: p.default for k, p in self._params.items() if p.default is not REQUIRED}
        vars(self).update(defaults | settings)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self._settings.items())
        return f"{type(self).__name__}({arguments})"

    def unit_of(self, name: str) -> Unit | None:
        """The unit of a parameter that was declared with `unit="any"` or as a level."""
        return self._units.get(name)

    def notice(self, text: str) -> None:
        """Tell the user something that is no fault, such as a count of missing samples."""
        self._notices.append(text)


def _own_params(cls: type, inherited: dict[str, Param]) -> dict[str, Param]:
    annotations = inspect.get_annotations(cls)
    params = {}
    for name in {**annotations, **vars(cls)}:
        value = vars(cls).get(name, REQUIRED)
        if name.startswith("_") or isinstance(value, Member):
            continue
        if name in annotations:
            annotation = annotations[name]
            text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
            word = re.split(r"[\[ |]", text.removeprefix("typing.Optional["))[0].rstrip("]")
            word = word.rpartition(".")[2]
            if word == "ClassVar":
                continue
            if word not in KINDS:
                raise TypeError(
                    f"{cls.__name__}.{name}: {text} is not a kind of parameter. "
                    f"The kinds are: {', '.join(KINDS)}."
                )
            declared = value if isinstance(value, Param) else Param(default=value)
            params[name] = replace(declared, kind=KINDS[word])
        elif isinstance(value, Param):
            params[name] = replace(value, kind=KINDS["Real"])
        elif name in inherited and not callable(value):
            params[name] = replace(inherited[name], default=value)
    return params


def bound(cls: Any, values: Mapping[str, Any]) -> Any:
    """An instance that holds read values, with the units of quantities set apart."""
    instance = cls.__new__(cls)
    instance._settings, instance._notices = dict(values), []
    instance._units = {k: v.unit for k, v in values.items() if isinstance(v, Quantity)}
    vars(instance).update({key: magnitude_of(value) for key, value in values.items()})
    return instance


def magnitude_of(value: Any) -> Any:
    return value.magnitude if isinstance(value, Quantity) else value


# The engine's side of a declaration. As attributes, these would take names from users' classes.


def params_of(declared: Declared | type[Declared]) -> dict[str, Param]:
    return declared._params


def settings_of(declared: Declared) -> dict[str, Any]:
    return declared._settings


def units_of(declared: Declared) -> dict[str, Unit | None]:
    return declared._units


def notices_of(declared: Declared) -> list[str]:
    return declared._notices


def plain_settings(cls: type[Declared], settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: cls._params[key].kind.plain(value) if key in cls._params else plain(value)
        for key, value in settings.items()
    }
