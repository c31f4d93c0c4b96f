"""Runs one function in a short-lived process, to keep large libraries out of the daemon."""

import asyncio
import os
import pickle
import sys
from asyncio.subprocess import DEVNULL, PIPE
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from controller.model.errors import InputError

TIMEOUT_S = 300.0
# -P keeps the working directory out of the import path.
PROGRAM = (sys.executable, "-P", "-m", "controller.system.subprocesses")

T = TypeVar("T")


async def run_in_subprocess(place: str, reader: Callable[..., T], *arguments: object) -> T:
    """Returns the function's result. Any failure is raised as an InputError at `place`."""
    try:
        process = await asyncio.create_subprocess_exec(
            *PROGRAM,
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError as error:
        raise InputError(place, f"its reader cannot start: {error.strerror}") from None
    try:
        async with asyncio.timeout(TIMEOUT_S):
            output, _ = await process.communicate(pickle.dumps((place, reader, arguments)))
    except TimeoutError:
        raise InputError(place, f"was not read in {TIMEOUT_S:g} s") from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
    if process.returncode:
        raise InputError(place, f"its reader died with status {process.returncode}")
    answer: T | InputError = pickle.loads(output)
    if isinstance(answer, InputError):
        raise answer
    return answer


def main() -> None:
    # Whatever a library prints must not get into the answer.
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        place, reader, arguments = pickle.load(sys.stdin.buffer)
        try:
            answer = reader(*arguments)
        except InputError as error:
            answer = error
        except Exception as error:
            answer = InputError(place, f"cannot be read ({type(error).__name__})")
        pickle.dump(answer, output)


if __name__ == "__main__":
    main()
