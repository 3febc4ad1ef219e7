"""The entry point: results to stdout, notices to stderr, and exit status 2 for bad input."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from hag_gpu.backends.cpu import set_threads
from hag_gpu.cli import analysing, demo, doctor, generating
from hag_gpu.errors import HagError
from hag_gpu.notices import logger, progress_wanted
from hag_gpu.version import __version__

BAD_INPUT, INTERRUPTED = 2, 130


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"hag: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> Parser:
    parser = Parser(
        prog="hag", description="Generate, measure, fit and classify hidden ancestor graphs."
    )
    parser.add_argument("--version", action="version", version=f"hag_gpu {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (demo, generating, analysing, doctor):
        module.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(arguments)
    handler = logging.StreamHandler(sys.stderr)
    logger.addHandler(handler)
    shown = progress_wanted.set(True)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if getattr(args, "threads", None) is not None:
            set_threads(args.threads)
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (HagError, OSError) as error:
        print(f"hag: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("hag: interrupted. hag generate can go on with --resume.", file=sys.stderr)
        return INTERRUPTED
    finally:
        progress_wanted.reset(shown)
        logger.removeHandler(handler)
