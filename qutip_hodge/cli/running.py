"""The options that say where a long command runs and where it writes."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._jobs.progress import StatusLine

_CONNECT_SECONDS = 10


def add_running_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `running` to a command."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="where to write the results and the checkpoint (default: only print)",
    )
    group.add_argument("--seed", type=int, default=0, help="of all random draws (default: 0)")
    group.add_argument("--quiet", action="store_true", help="show no progress")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--num-cpus", type=int, metavar="N", help="cores to use (default: all)")
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster (needs the extra 'dask')"
    )


@contextlib.contextmanager
def running(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Yield the keywords that every long call takes. Progress goes to standard error."""
    if args.out is not None and args.out.exists() and not args.out.is_dir():
        raise ValueError(f"--out must be a folder, but {args.out} is a file. Choose another path.")
    with contextlib.ExitStack() as stack:
        executor = None
        if args.scheduler is not None:
            executor = stack.enter_context(_dask_client(args.scheduler)).get_executor()
        line = stack.enter_context(StatusLine(sys.stderr))
        stack.enter_context(_wiped_for_warnings(line))
        yield {
            "progress_bar": not args.quiet and line,
            "num_cpus": args.num_cpus,
            "executor": executor,
            "checkpoint": args.out and args.out / "checkpoint",
        }


@contextlib.contextmanager
def _wiped_for_warnings(line: StatusLine) -> Iterator[None]:
    show = warnings.showwarning

    def wipe_and_show(*warning: Any, **more: Any) -> None:
        line.clear()
        show(*warning, **more)

    warnings.showwarning = wipe_and_show
    try:
        yield
    finally:
        warnings.showwarning = show


def _dask_client(address: str) -> Any:
    if not address.strip():  # such as an unset shell variable, for which Dask would guess a host
        raise ValueError("--scheduler is empty. Give an address, such as tcp://node1:8786.")
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask. Install qutip-hodge with its extra: pip install '.[dask]'."
        ) from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"--scheduler: no Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
