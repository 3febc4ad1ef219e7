"""The entry point: results to stdout, notices to stderr, and exit status 2 for bad input."""

import argparse
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from hag_gpu.backends.cpu import set_threads
from hag_gpu.cli import analysing, demo, doctor, generating, inputs
from hag_gpu.errors import HagError, InputError, InputWarning
from hag_gpu.notices import logger, progress_wanted
from hag_gpu.version import __version__
from hag_gpu.wording import one_line, options_as_flags, printable

BAD_INPUT, INTERRUPTED = 2, 130


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"hag: error: {one_line(message)}. See `{self.prog} --help`.\n")


def build_parser() -> Parser:
    parser = Parser(
        prog="hag", description="Generate, measure, fit and classify hidden ancestor graphs."
    )
    parser.add_argument("--version", action="version", version=f"hag_gpu {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (demo, generating, analysing, doctor):
        module.add_commands(commands)
    return parser


@contextmanager
def speaking_as_a_command() -> Iterator[None]:
    """Notices, progress and warnings go to stderr, and messages name flags."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *where, **more)

    logger.addHandler(handler := logging.StreamHandler(sys.stderr))
    shown = progress_wanted.set(True)
    try:
        with options_as_flags(), warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = show
            yield
    finally:
        progress_wanted.reset(shown)
        logger.removeHandler(handler)


def run(args: argparse.Namespace) -> int:
    if sys.stdout is None:
        raise InputError("Standard output is closed. To discard it, send it to /dev/null.")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if getattr(args, "threads", None) is not None:
        set_threads(args.threads)
    inputs.check_output_is_no_input(args)
    status = args.run(args) or 0
    sys.stdout.flush()
    return status


def discard_output() -> None:
    """Or Python would try to flush it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    sys.stderr = sys.stderr or io.StringIO()  # if it is closed, print would fall back on stdout
    args = build_parser().parse_args(arguments)
    try:
        with speaking_as_a_command():
            return run(args)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        discard_output()
        return 0
    except (HagError, OSError) as error:
        print(f"hag: error: {printable(error)}", file=sys.stderr)
        try:
            print(end="", flush=True)
        except OSError:
            discard_output()
        return BAD_INPUT
    except KeyboardInterrupt:
        print("hag: interrupted. hag generate can go on with --resume.", file=sys.stderr)
        return INTERRUPTED
