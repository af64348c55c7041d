"""Describe the public surface of the package that is installed. Run it to record a release's."""

import argparse
import contextlib
import inspect
import json
from pathlib import Path
from unittest import mock

import qutip_hodge as qh
from qutip_hodge.cli import main

OBJECTS = Path(__file__).parents[1] / "io" / "saved" / "version-1.npz"


def signature(function):
    """Return each parameter as "name", "name=default", "*" or "**name", in order."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + f"={each.default!r}" * (each.default is not each.empty))
    return " | ".join(words)


def signatures():
    found = {}
    for prefix, module in ("", qh), ("plots.", qh.plots):
        for name in module.__all__:
            item = getattr(module, name)
            is_ours = getattr(item, "__module__", "").startswith("qutip_hodge")
            if not is_ours or item is qh.JobError:
                found[prefix + name] = ""
                continue
            found[prefix + name] = signature(item)
            for part, method in inspect.getmembers(item, inspect.isfunction):
                if not part.startswith("_") and method.__module__.startswith("qutip_hodge"):
                    found[f"{name}.{part}"] = signature(method)
    return found


def attributes():
    """Return the public names of one object of each kind, by its key in the kept file."""
    objects = {key: each for key, each in qh.load(OBJECTS).items() if key != "plain"}
    objects |= {
        "trial": objects["search"].trials[0],
        "candidate": objects["table"].candidates[1]["zero"],
        "disorder": objects["disordered model"].disorder,
    }
    return {
        key: " ".join(name for name in dir(each) if not name.startswith("_"))
        for key, each in objects.items()
    }


def flags():
    """Return how many values each flag of each command takes, and from which choices."""
    parsers = []

    def keep(parser, *_):
        parsers.append(parser)
        raise SystemExit

    with mock.patch.object(argparse.ArgumentParser, "parse_args", keep):  # noqa: SIM117
        with contextlib.suppress(SystemExit):
            main([])
    (commands,) = parsers[0]._subparsers._group_actions
    return {
        f"{command} {flag}".strip(): [action.nargs, list(action.choices or [])]
        for command, parser in {"": parsers[0], **commands.choices}.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest] * (action is not commands)
    }


if __name__ == "__main__":
    path = Path(__file__).with_name(f"{qh.__version__}.json")
    if path.exists():
        raise SystemExit(f"{path} exists, and must stay as its release wrote it.")
    parts = {"signatures": signatures(), "attributes": attributes(), "flags": flags()}
    lines = {
        name: ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in part.items())
        for name, part in parts.items()
    }
    path.write_text(
        "{" + ",\n".join(f'"{name}": {{\n{text}\n}}' for name, text in lines.items()) + "}\n"
    )
