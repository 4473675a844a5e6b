"""The child process that runs a peer. It asks its parent for every output of the model."""

import os
import pickle
import sys
from typing import Any

from ..model.base import Array
from ..runtime import reason
from .task import Answer, Unsupported


def main() -> None:
    # Whatever a peer prints must not mix with the messages.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def exchange(message: Any) -> Any:
        try:
            pickle.dump(message, channel)
            channel.flush()
            return pickle.load(sys.stdin.buffer)
        except (EOFError, OSError):
            os._exit(0)

    def outputs(x: Array) -> Array:
        y: Array | None = exchange(x)
        if y is None:
            raise RuntimeError("the call was refused")
        return y

    answer = None
    while True:
        job = exchange(answer)
        try:
            solve, task = pickle.loads(job)
            answer = solve(task, outputs)
        except Unsupported as error:
            answer = Answer(trouble=str(error), supported=False)
        except Exception as error:
            answer = Answer(trouble=f"{type(error).__name__}: {reason(error)}")


if __name__ == "__main__":
    main()
