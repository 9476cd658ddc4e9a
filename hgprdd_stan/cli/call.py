"""hgprdd call: the R package's entry to the Python interface. It is not for other callers.

The request is a TOML file with the `name` of a public function or method, the `target` whose
method it is, and the `positional` and `keywords` arguments. The answer is answer.json beside it.
"""

import argparse
import inspect
import json
from pathlib import Path
from typing import Any

from hgprdd_stan.errors import InputError, suggestion
from hgprdd_stan.version import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("request", type=Path, help="the file that the R package wrote")


def run(arguments: argparse.Namespace) -> int:
    from hgprdd_stan.cli.r_values import Answer, from_r
    from hgprdd_stan.workflows.analysis_file import read_toml

    request = from_r(read_toml(arguments.request))
    name, found = request["name"], _member(request.get("target"), request["name"])
    if callable(found):
        positional, keywords = request.get("positional", []), request.get("keywords", {})
        _check_arguments(name, inspect.signature(found), positional, keywords)
        found = found(*positional, **keywords)
    folder = arguments.request.parent
    (folder / "answer.json").write_text(json.dumps(Answer(folder).of(found)), encoding="ascii")
    return 0


def _member(target: Any, name: str) -> Any:
    import hgprdd_stan

    if name == "figure_parts":
        from functools import partial

        from hgprdd_stan.output.figures.draw import figure_parts

        return partial(figure_parts, target._result)
    if target is None:
        if name in hgprdd_stan.__all__:
            return getattr(hgprdd_stan, name)
        from hgprdd_stan import study as target
    if name.startswith("_") or name not in getattr(target, "__all__", dir(target)):
        raise InputError(
            f"hgprdd-stan {__version__} has no call {name!r}. Install the Python package and the "
            "R package of the same release."
        )
    return getattr(target, name)


def _check_arguments(
    name: str, signature: inspect.Signature, positional: list[Any], keywords: dict[str, Any]
) -> None:
    known = list(signature.parameters)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    for keyword in () if takes_any else keywords:
        if keyword not in known:
            raise InputError(
                f"{name} has no argument {keyword!r}.{suggestion(keyword, known)} "
                f"It takes {', '.join(known) or 'none'}."
            )
    try:
        signature.bind(*positional, **keywords)
    except TypeError as error:
        raise InputError(f"{name}: {error}. Name the arguments: {', '.join(known)}.") from None
