"""The keys of a variable that do not belong to its family, and the formulas among all of them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import InputError, finite, whole
from .families import check_keys
from .parts import check_sum

#: The keys whose text is not a formula.
_TEXT_KEYS = ("distribution", "unit", "description", "kernel", "moments", "over_time")


def formulas_in(value: Any) -> list[str]:
    """The formulas among the keys of a variable, however deep."""
    found: list[str] = []
    with_formulas(value, found.append)
    return found


def with_formulas(value: Any, change: Callable[[str], Any]) -> Any:
    """The keys of a variable, with each formula replaced."""
    if isinstance(value, Mapping):
        text = [key for key in _TEXT_KEYS if isinstance(value.get(key), str)]
        return {key: item if key in text else with_formulas(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_formulas(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def scenario_weights(given: Mapping[str, Any]) -> list[float]:
    check_keys("scenarios", given, ["values", "probabilities"], ["values", "probabilities"])
    values, weights = given["values"], given["probabilities"]
    if not all(isinstance(items, list | tuple) and items for items in (values, weights)):
        raise InputError("values and probabilities must be lists of numbers")
    if len(values) != len(weights):
        raise InputError(f"there are {len(weights)} probabilities for {len(values)} values")
    check_sum(weights := [finite(weight, "each of the probabilities") for weight in weights], "probabilities")
    return weights


def mixture_weights(given: Mapping[str, Any]) -> list[float]:
    check_keys("a mixture", given, ["mixture"], [])
    check_sum(weights := [finite(part["weight"], "weight") for part in given["mixture"]], "the weights of the mixture")
    return weights


def make_extreme(keys: Mapping[str, Any]) -> tuple[str, int] | None:
    asked = [key for key in ("maximum_of", "minimum_of") if keys.get(key) is not None]
    if len(asked) > 1:
        raise InputError("give maximum_of or minimum_of, not both")
    return (asked[0], whole(keys[asked[0]], asked[0], 1, 1e18)) if asked else None


def make_bounds(truncate: Any) -> tuple[float, float] | None:
    if truncate is None:
        return None
    if isinstance(truncate, Mapping) and truncate.keys() <= {"lower", "upper"}:
        truncate = truncate.get("lower"), truncate.get("upper")
    if not isinstance(truncate, list | tuple) or len(truncate) != 2:
        raise InputError("truncate must be [lower, upper]; an open end is inf or -inf")
    lower, upper = (
        end if value is None or value == end else finite(value, "each end of truncate")
        for value, end in zip(truncate, (-math.inf, math.inf), strict=True)
    )
    if lower >= upper:
        raise InputError("the lower end of truncate must be below the upper end")
    return lower, upper
