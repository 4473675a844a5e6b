"""The text that combines failure modes, such as `series(a, parallel(b, c))`."""

import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, choice, suggest
from ..model.parser import MAX_DEPTH
from ..model.system import System


def parse_system(text: str, modes: Mapping[str, Any]) -> System:
    """The word `series` or `parallel` alone combines all the modes."""
    tokens = [token.strip() for token in re.findall(r"`[^`]*`|[(),]|[^(),`]+", text) if token.strip()]
    if len(tokens) == 1:
        return System(choice(tokens[0], ("series", "parallel"), "system"), dict(modes))
    tokens = ["", *reversed(tokens)]

    def take() -> str:
        return tokens.pop() if tokens else ""

    def group(kind: str, depth: int) -> System:
        if depth > MAX_DEPTH:
            raise InputError(f"the system is nested deeper than the limit of {MAX_DEPTH} levels")
        kind = choice(kind, ("series", "parallel"), "system")
        named, groups, separator = {}, [], take()
        while separator in ("(", ",") and tokens:
            name = take().strip("`")
            if tokens[-1:] == ["("]:
                groups.append(group(name, depth + 1))
            elif name in modes:
                named[name] = modes[name]
            else:
                raise InputError(f"'{name}' is not a failure mode. {suggest(name, modes)}")
            separator = take()
        if separator != ")":
            raise InputError(f"expected ',' or ')' but found '{separator}'")
        return System(kind, named, tuple(groups))

    system = group(take(), 0)
    if rest := take():
        raise InputError(f"unexpected '{rest}' after the system")
    if left_out := modes.keys() - system.all_modes().keys():
        raise InputError(f"the failure mode '{min(left_out)}' is not part of the system")
    return system
