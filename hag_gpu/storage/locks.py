"""Keeps other runs out of a folder.

On a local disk a run takes a lock that dies with its process. In a remote store, such as S3, it
takes a lease: a small file that its holder keeps rewriting. Another run may take the lease over
after watching the file stay unchanged for a while. No two clocks are compared. A run that has lost
its lease can put no file in place, though a deletion that it had begun could still land.
"""

import re
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import count
from pathlib import Path

from hag_gpu.storage import ownership
from hag_gpu.storage.ownership import LEASE, LOCK
from hag_gpu.storage.writing import explaining_write_errors, move, new_file, partial_name
from hag_gpu.support.errors import ClusterLostError, DiskFullError, InputError, StoreError
from hag_gpu.support.notices import notice
from hag_gpu.support.places import Place, Url
from hag_gpu.support.signals import cleaning_up_on_signals
from hag_gpu.support.wording import option

RENEW_SECONDS, EXPIRE_SECONDS = 3.0, 20.0
REMOTE_MOVES_AT_ONCE = 8  # a move in a store mostly waits for the network
LEASE_TEXT = re.compile(rb"hag_gpu lease [0-9a-f]+ \d+\n")


class Lock:
    """Holds the right to change a folder, and makes the changes that must check that right."""

    def __init__(self, folder: Place, lease: "Lease | None" = None) -> None:
        self.folder, self.lease = folder, lease
        self.moves_at_once = REMOTE_MOVES_AT_ONCE if lease else 1

    def check(self) -> None:
        """Raise if the lease is lost, as it may be after a stall. Call it before each change."""
        if self.lease and not self.lease.is_held():
            raise InputError(
                f"Another run has taken over {self.folder}, or may have while this one stalled, so "
                f"this one has stopped. Wait for it, or add {option('resume', True)} to go on."
            )

    def move(self, partial: Place, place: Place) -> None:
        """Give a hidden file its final name. This is safe even if the run stalls after its check,
        because a run that takes over removes the hidden file."""
        try:
            self.check()
            move(partial, place)
        except InputError:
            with suppress(InputError, OSError):
                partial.unlink(missing_ok=True)
            self.check()  # a lost lease is the better explanation
            raise

    def write_text(self, name: str, text: str) -> None:
        partial = self.folder / partial_name(".json")
        with new_file(partial, self.folder / name) as local:
            local.write_text(text, encoding="utf-8")
        self.move(partial, self.folder / name)

    def inside(self, name: str) -> AbstractContextManager["Lock"]:
        """Lock a subfolder. A lease already covers it."""
        folder = self.folder / name
        return nullcontext(Lock(folder, self.lease)) if self.lease else locked(folder)


@contextmanager
def locked(folder: Place) -> Iterator[Lock]:
    held = leased(folder) if isinstance(folder, Url) else locked_on_disk(folder)
    with cleaning_up_on_signals(), held as lock:
        yield lock


@contextmanager
def resumable() -> Iterator[None]:
    """Add the advice to resume to the error of a full disk, a lost cluster or a failing store."""
    try:
        yield
    except (DiskFullError, ClusterLostError, StoreError) as error:
        error.args = (f"{error.args[0]} Then add {option('resume', True)} to go on.",)
        raise


def in_use_error(folder: Place) -> InputError:
    return InputError(
        f"Another run is writing {folder}. Wait for it, or choose another {option('out')}."
    )


@contextmanager
def locked_on_disk(folder: Path) -> Iterator[Lock]:
    from filelock import FileLock, Timeout

    lock = folder / LOCK
    with explaining_write_errors(folder):
        if lock.is_symlink() or ((was_there := lock.exists()) and lock.stat().st_size):
            raise ownership.foreign_file_error(lock)  # locking would empty it
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(lock, timeout=0).acquire()
        except Timeout as error:
            raise in_use_error(folder) from error
        with held:
            try:
                yield Lock(folder)
            finally:
                # A run that was refused leaves neither a lock nor an empty folder behind.
                if not was_there and not ownership.has_record(folder):
                    lock.unlink(missing_ok=True)
                    if is_new:
                        ownership.remove_if_empty(folder)


class Lease:
    """One run's claim on a folder in a store: a file with its signature and a rising count."""

    def __init__(self, folder: Url) -> None:
        self.file, self.renewals = folder / LEASE, count()
        self.signature = f"hag_gpu lease {secrets.token_hex(8)} ".encode()
        self.guard = threading.RLock()  # some stores show a file while it is half rewritten
        self.has_lapsed = False

    def read(self) -> bytes | None:
        with suppress(FileNotFoundError), self.guard:
            return self.file.read_bytes()
        return None

    def write(self, exclusive: bool = False) -> None:
        with self.guard:
            self.file.write_bytes(self.signature + b"%d\n" % next(self.renewals), exclusive)

    def has_our_signature(self) -> bool:
        return (self.read() or b"").startswith(self.signature)

    def is_held(self) -> bool:
        return self.has_our_signature() and not self.has_lapsed

    def take(self) -> bool:
        """Take the lease unless another run is renewing it, and tell whether this run holds it."""
        if (seen := self.read()) is not None:
            if seen and not LEASE_TEXT.fullmatch(seen):
                raise ownership.foreign_file_error(self.file)
            if self.is_renewed(seen):
                return False
            self.file.unlink()
        with suppress(FileExistsError):
            self.write(exclusive=True)
        return self.is_held()

    def is_renewed(self, seen: bytes) -> bool:
        """Watch another run's lease until it changes or expires, and tell whether it changed."""
        notice(f"Waiting up to {EXPIRE_SECONDS:g} s to see if {self.file.parent} is still in use.")
        deadline = time.monotonic() + EXPIRE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 3)
            if (now := self.read()) != seen:
                return now is not None
        return False

    def keep_renewing(self, done: threading.Event) -> None:
        while not done.wait(RENEW_SECONDS):
            with suppress(StoreError), self.guard:  # the run's own writes will report a fault
                start = time.monotonic()
                if not self.is_held():
                    return
                self.write()
                # After such a stall, the write may have replaced a successor's lease.
                self.has_lapsed = time.monotonic() - start > EXPIRE_SECONDS


@contextmanager
def leased(folder: Url) -> Iterator[Lock]:
    lease, done = Lease(folder), threading.Event()
    if folder.is_file():
        raise ownership.foreign_file_error(folder)
    if not lease.take():
        raise in_use_error(folder)
    renewer = threading.Thread(target=lease.keep_renewing, args=[done], daemon=True)
    renewer.start()
    try:
        yield Lock(folder, lease)
    finally:
        done.set()
        renewer.join()
        with suppress(StoreError):  # it will expire
            if lease.has_our_signature():
                lease.file.unlink()
