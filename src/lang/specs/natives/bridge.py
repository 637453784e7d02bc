"""Serves the functions of a localfuncs.py to recmill: one JSON line for each request and answer."""

import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any


def to_python(argument: list[Any]) -> Any:
    """Text arrives with one character for each byte."""
    kind, value = argument
    if kind == "text":
        return value.encode("latin-1").decode("utf-8", "surrogateescape")
    return float(value) if kind == "float" else value


def from_python(result: Any) -> list[Any]:
    if isinstance(result, int):
        return ["number", str(int(result))]
    if isinstance(result, float):
        return ["float", repr(result)]
    if isinstance(result, str):
        result = result.encode("utf-8", "surrogateescape")
    if isinstance(result, bytes):
        return ["text", result.decode("latin-1")]
    if result is None:
        return ["float", "nan"]
    raise TypeError(f"it gave a {type(result).__name__}, not a number, a string or None")


def describe(error: BaseException) -> list[Any]:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.endswith("localfuncs.py")]
    place = f" (localfuncs.py, line {frames[-1].lineno})" if frames else ""
    return ["error", ascii(f"{type(error).__name__}: {error}{place}")[1:-1]]


def summary(function: Callable[..., Any]) -> str:
    try:
        parameters = str(inspect.signature(function))
    except ValueError:
        parameters = "(...)"
    return f"{parameters}\n{inspect.getdoc(function) or ''}".strip()


def main() -> None:
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    # What the functions read or print must not mix with the conversation.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def answer(message: list[Any]) -> None:
        print(json.dumps(message), file=answers, flush=True)

    sys.dont_write_bytecode = True
    sys.path[:1] = sys.argv[1:]
    try:
        members = vars(import_module("localfuncs"))
    except Exception as error:  # noqa: BLE001 - the user's code may raise anything
        answer(describe(error))
        return
    functions = {name: member for name, member in members.items() if callable(member) and not name.startswith("_")}
    answer(["functions", {name: summary(function) for name, function in functions.items()}])
    for request in requests:
        name, *arguments = json.loads(request)
        try:
            answer(from_python(functions[name](*map(to_python, arguments))))
        except Exception as error:  # noqa: BLE001 - as above
            answer(describe(error))


main()
