"""The command ``qutip-hodge``: arguments in, tables and files out."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .._base.tables import printable
from .._base.version import __version__
from .._jobs.runner import JobError
from . import paper, reduce, show

_BAD_INPUT, _FAILED, _INTERRUPTED = 2, 1, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _Parser(
        prog="qutip-hodge",
        description="Find the few controls worth driving in an open quantum network.",
        epilog="examples:\n"
        "  qutip-hodge reduce fmo --out run/\n"
        "  qutip-hodge show lhcii.csv\n"
        "  qutip-hodge paper --quick --out paper/",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (reduce, show, paper):
        command.add_parser(subparsers)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal with no η

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            args = parser.parse_args(argv)
            args.argv = [parser.prog, *(sys.argv[1:] if argv is None else argv)]
            args.run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails
        return _FAILED
    except (ValueError, OSError, JobError) as error:
        _say(f"error: {error}")
        return _FAILED if isinstance(error, JobError) else _BAD_INPUT
    except KeyboardInterrupt as interrupt:
        if (best := getattr(interrupt, "result", None)) is not None:
            print(*best if isinstance(best, list) else [best], sep="\n\n")
        _say("interrupted. With --out, the same command carries on from here.")
        return _INTERRUPTED
    return 0


def _say(message: str) -> None:
    print(f"qutip-hodge: {printable(' '.join(message.split()))}", file=sys.stderr)
