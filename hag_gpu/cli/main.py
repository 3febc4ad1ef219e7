"""Runs a command. Results go to stdout and notices to stderr, and bad input exits with 2."""

import argparse
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from hag_gpu.backends.cpu import set_threads
from hag_gpu.backends.host_memory import room_under_ulimits
from hag_gpu.cli import (
    classifying,
    demo,
    doctor,
    fitting,
    generating,
    inferring,
    inputs,
    measuring,
    shared,
    suspects,
    sweeping,
)
from hag_gpu.storage.writing import destination
from hag_gpu.support.errors import HagError, InputError, InputWarning
from hag_gpu.support.notices import logger, warn
from hag_gpu.support.places import Url
from hag_gpu.support.progress import Bar, progress_bar
from hag_gpu.support.signals import signals_as_exceptions
from hag_gpu.support.wording import one_line, options_as_flags, printable, without_credentials
from hag_gpu.version import __version__

BAD_INPUT, KILLED_BY_SIGNAL = 2, 128
OVERVIEW = "Generate, measure and fit hidden ancestor graphs; find wild and mislabelled vertices."
EXAMPLES = """example:
  hag demo
  hag generate --preset typical --method direct --out typical
  hag detag edges.csv --labels labels.csv

`hag COMMAND --help` describes each command."""


class HelpFormatter(argparse.RawDescriptionHelpFormatter):
    def add_usage(self, usage: Any, actions: Any, groups: Any, prefix: Any = None) -> None:
        """Name only the required arguments, since the list of options follows."""
        required = [x for x in actions if x.required or not x.option_strings]
        others = [argparse.Action(["options"], "", nargs=0)] if required != actions else []
        super().add_usage(usage, others + required, [], prefix)

    def _get_default_metavar_for_optional(self, action: argparse.Action) -> str:
        return "N" if action.type is int else "X" if action.type is float else action.dest.upper()

    def _get_help_string(self, action: argparse.Action) -> str:
        """Append the default, unless it is ``None``, which the help text explains itself."""
        has_default = action.default is not None and action.nargs != 0
        return f"{action.help} (default: %(default)s)" if has_default else str(action.help)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, formatter_class=HelpFormatter, **options)

    def format_help(self) -> str:
        """List the command's own options before the groups that it shares with others."""
        self._action_groups.sort(key=lambda group: shared.LAST_GROUPS.get(group.title, 0))
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        message = one_line(without_credentials(message))
        self.exit(BAD_INPUT, f"hag: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> Parser:
    parser = Parser(prog="hag", description=OVERVIEW, epilog=EXAMPLES)
    parser.add_argument("--version", action="version", version=f"hag_gpu {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    verbs = generating, sweeping, measuring, fitting, inferring, classifying, suspects
    for module in (demo, *verbs, doctor):
        module.add_commands(commands)
    return parser


def parsed(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Parse the arguments. Further graphs may come after options, such as the first's --labels."""
    parser = build_parser()
    args, rest = parser.parse_known_args(arguments)
    if rest and ("graphs" not in args or any(x.startswith("-") for x in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        args.graphs += rest
    return args


class NoticeHandler(logging.Handler):
    """Prints the package's notices above the progress bar."""

    def __init__(self, bar: Bar) -> None:
        super().__init__()
        self.bar = bar

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A notice that cannot be shown is no reason to stop.
            self.bar.print_above(record.getMessage())


@contextmanager
def command_line_messages(bar: Bar) -> Iterator[None]:
    """Send notices and warnings to stderr, and have messages name flags in place of keywords."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            bar.print_above(f"warning: {message}")
        else:
            usual(message, category, *where, **more)

    logger.addHandler(handler := NoticeHandler(bar))
    try:
        with options_as_flags(), warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)


def run(args: argparse.Namespace) -> int:
    """Apply the options that all commands share, run the command, and return its exit status."""
    if sys.stdout is None:
        raise InputError("Standard output is closed. To discard it, send it to /dev/null.")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    if any(room_under_ulimits()):  # Arrow's own allocator reserves gigabytes of addresses.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if getattr(args, "threads", None) is not None:
        set_threads(args.threads)
    if getattr(args, "out", None) is not None:
        args.out = destination(args.out)
        if isinstance(args.out, Url) and args.out.protocol == "memory":
            warn(f"{args.out} is in this process's memory, and goes when it ends.")
    inputs.check_output_is_no_input(args)
    status = args.run(args) or 0
    sys.stdout.flush()
    return status


def discard_output() -> None:
    """Point stdout at /dev/null, so that Python's last flush cannot fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    sys.stderr = sys.stderr or io.StringIO()  # If it is closed, print would fall back on stdout.
    args = parsed(arguments)
    try:
        with progress_bar() as bar, command_line_messages(bar), signals_as_exceptions():
            return run(args)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        discard_output()
        return 0
    except (HagError, OSError) as error:
        print(f"hag: error: {printable(without_credentials(str(error)))}", file=sys.stderr)
        try:
            print(end="", flush=True)  # The error may have been stdout's own, such as a full disk.
        except OSError:
            discard_output()
        return BAD_INPUT
    except MemoryError:
        print("hag: error: Ran out of memory. Allow more, or give it less to do.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt as stop:
        advice = " Add --resume to go on." if "resume" in args and args.out else ""
        with suppress(OSError):  # After SIGHUP there may be no terminal.
            print(f"hag: interrupted.{advice}", file=sys.stderr)
        return KILLED_BY_SIGNAL + getattr(stop, "number", signal.SIGINT)
