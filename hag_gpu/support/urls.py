"""A file or folder behind an fsspec URL, with those methods of ``Path`` that the package uses.

``upath.UPath`` has methods of the same names, but they will not do. They take refused credentials
for a missing file, their errors may quote secrets, they read brackets in a name as a pattern, and
they send S3 twice the requests to move or remove a file, and one more for each size in a listing.
"""

import io
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import unquote

from hag_gpu.support.errors import BackendError, HagError, InputError, StoreError, require
from hag_gpu.support.wording import NOT_A_CONTAINER, without_credentials

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

AZURE_STORES = ("az", "abfs", "abfss")
# In these an object appears whole or not at all, and a folder is only a prefix of names.
OBJECT_STORES = ("s3", "s3a", "gs", "gcs", *AZURE_STORES)
SECRET_NAME = re.compile(r"key|secret|token|passw|credential|connection_string", re.I)
REFUSAL = re.compile(r"credential|auth(ent|oriz)|access ?denied|forbidden|\b40[13]\b|login", re.I)
UNSUPPORTED = re.compile(r"not ?(implemented|supported)|unsupported|if-none-match|\b501\b", re.I)
USER_PART = re.compile(rf"(?<=://){NOT_A_CONTAINER}(?:[^/]*|[^/:]*:(?!\d+/).*)@")
MIN_SECRET_LENGTH = 6  # blanking out a shorter text would garble ordinary words
TRANSFER_BYTES = 1 << 22
COPY_POLL_SECONDS, MAX_COPY_SECONDS = 0.2, 3600


class Url:
    """A URL that prints without its credentials or query, and raises our errors.

    ``options`` go to the fsspec driver. A file that came from a listing has its ``listed_size``,
    so that asking for its size or its existence costs no request.
    """

    def __init__(self, text: str, options: dict[str, Any], listed_size: int | None = None) -> None:
        self._options, self._listed_size = options, listed_size
        self.protocol = text.partition("://")[0].rpartition("::")[2].lower()
        address, mark, query = text.partition("?") if "http" in self.protocol else (text, "", "")
        self._address, self._query = re.sub(r"(?<=[^:/])/+$", "", address), mark + query
        self.is_object_store = self.protocol in OBJECT_STORES
        self.name = str(self).rpartition("/")[2]

    def __reduce__(self) -> tuple[object, ...]:  # a worker opens its own file system
        return Url, (self._address + self._query, self._options, self._listed_size)

    def __str__(self) -> str:
        return USER_PART.sub("", self._address)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Url) and self._address == other._address

    def __hash__(self) -> int:
        return hash(self._address)

    def __lt__(self, other: object) -> bool:
        return str(self).split("/") < str(other).split("/")

    def _with_address(self, address: str, listed_size: int | None = None) -> "Url":
        return Url(address + self._query, self._options, listed_size)

    def __truediv__(self, name: str) -> "Url":
        return self._with_address(f"{self._address}/{name}")

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def parent(self) -> "Url":
        has_parent = "/" in str(self).partition("://")[2].lstrip("/")
        return self._with_address(self._address.rpartition("/")[0]) if has_parent else self

    def relative_to(self, folder: "Url") -> PurePosixPath:
        return PurePosixPath(self._address.removeprefix(folder._address).lstrip("/"))

    def resolve(self) -> "Url":
        return self

    expanduser = resolve  # a URL has neither links nor a home folder

    @cached_property
    def _fs_and_path(self) -> "tuple[AbstractFileSystem, str]":
        fsspec = require("fsspec", "remote", f"The URL {self}")
        try:
            fsspec.get_filesystem_class(self.protocol)
        except ImportError as error:
            raise BackendError(f"{self} needs a driver that is not installed. {error}.") from None
        except ValueError:
            raise InputError(
                f"fsspec knows no protocol {self.protocol!r}. Check the spelling of {self}."
            ) from None
        uncached = {"use_listings_cache": False} if self.is_object_store else {}
        return fsspec.url_to_fs(self._address + self._query, **self._options | uncached)

    @contextmanager
    def calling(self) -> "Iterator[tuple[AbstractFileSystem, str]]":
        """Yield the file system and this file's path in it, and turn driver errors into ours."""
        try:
            fs, path = self._fs_and_path
            if not self.is_object_store:
                fs.invalidate_cache()
            yield fs, path
        except HagError:
            raise
        except Exception as error:  # each driver has errors of its own
            raise self._our_error(error) from None

    def _our_error(self, error: BaseException) -> Exception:
        cause = error.__cause__
        is_http_fault = type(cause).__module__.startswith("aiohttp")
        if is_http_fault and isinstance(error, FileNotFoundError) and cause is not None:
            # The HTTP driver reports every fault as a missing file.
            error = error if getattr(cause, "status", None) == 404 else cause
        for kind in (FileNotFoundError, FileExistsError):
            if isinstance(error, kind):
                return kind(str(self))
        said = f"{type(error).__name__}: {self._without_secrets(str(error))[:200]}"
        if isinstance(error, PermissionError) or REFUSAL.search(said.replace(str(self), "")):
            return StoreError(
                f"{self} needs credentials, and has none or refused these ({said}). Check those "
                "that its fsspec driver finds, on every machine, and what they may do."
            )
        return StoreError(f"Cannot use {self} ({said}). Check the URL, and that its store is up.")

    def _without_secrets(self, text: str) -> str:
        """Blank out each secret of the URL, the options, fsspec's settings and the environment."""
        import fsspec.config

        user = self._address.partition("://")[2].rpartition("@")[0]
        user = user if USER_PART.search(self._address) else ""
        known = {"options": self._options, "config": fsspec.config.conf, "env": dict(os.environ)}
        for secret in [*secrets_in(known), *user.split(":"), self._query]:
            if len(secret) >= MIN_SECRET_LENGTH:
                text = text.replace(secret, "...").replace(unquote(secret), "...")
        return without_credentials(" ".join(text.split()))

    def identity(self) -> tuple[type, str]:
        """Return a key that is the same whether or not a cache is chained before this URL."""
        with self._with_address(re.sub(r"^(\w+::)+", "", self._address)).calling() as (fs, path):
            return type(fs), path

    def _info(self) -> dict[str, Any]:
        """Return fsspec's details of the file, or an empty dict if nothing is there."""
        if self._listed_size is not None:
            return {"type": "file", "size": self._listed_size}
        with suppress(FileNotFoundError), self.calling() as (fs, path):
            return fs.info(path)
        return {}

    def exists(self) -> bool:
        return bool(self._info())

    def is_file(self) -> bool:
        return self._info().get("type") == "file"

    def is_dir(self) -> bool:
        return self._info().get("type") == "directory"

    def stat(self) -> SimpleNamespace:
        if not (info := self._info()):
            raise FileNotFoundError(str(self))
        return SimpleNamespace(st_size=int(info.get("size") or 0))

    def iterdir(self, recursive: bool = False) -> list["Url"]:
        """List the folder's entries, or all the files below it. A missing folder has none."""
        # Asked for a missing folder, S3's driver lists its parent, which may be a whole batch.
        if self.is_object_store and not recursive and not self.exists():
            return []
        with suppress(FileNotFoundError), self.calling() as (fs, path):
            found = fs.find(path, detail=True).values() if recursive else fs.ls(path, detail=True)
            sizes = {x["name"]: x["size"] if x["type"] == "file" else None for x in found}
            prefix = path.rstrip("/") + "/"
            if not all(f"{name}/".startswith(prefix) for name in sizes):
                raise StoreError(f"The listing of {self} names other files. Spell its URL plainly.")
            # Web consoles mark a folder with an empty object whose name ends in a slash.
            return [
                self._with_address(f"{self._address}/{name.removeprefix(prefix)}", size)
                for name, size in sizes.items()
                if name.startswith(prefix) and (size is None or not name.endswith("/"))
            ]
        return []

    def open(self, mode: str = "rb") -> IO[bytes]:
        """Open the file for reading. To write one, use ``write_bytes`` or ``upload``."""
        with self.calling() as (fs, path):
            file = fs.open(path, mode, block_size=TRANSFER_BYTES)
            return io.BufferedReader(RemoteFile(self, file))

    def read_bytes(self, start: int | None = None, end: int | None = None) -> bytes:
        with self.calling() as (fs, path):
            return fs.cat_file(path, start=start, end=end)

    def write_bytes(self, data: bytes, exclusive: bool = False) -> None:
        """Write the file. With ``exclusive``, raise ``FileExistsError`` if it is there already."""
        try:
            with self._writing() as (fs, path):
                fs.pipe_file(path, data, mode="create" if exclusive else "overwrite")
        except StoreError as error:
            if not exclusive or not UNSUPPORTED.search(str(error).replace(str(self), "")):
                raise
            raise StoreError(
                f"The store of {self.parent} rejects conditional writes, by which we keep two runs "
                "out of one folder. Upgrade it, or write to a local folder and copy that there."
            ) from None

    def upload(self, local: Path) -> None:
        with self._writing() as (fs, path):
            fs.put_file(str(local), path)

    @contextmanager
    def _writing(self) -> "Iterator[tuple[AbstractFileSystem, str]]":
        try:
            self.parent.mkdir()
            with self.calling() as fs_and_path:
                yield fs_and_path
        except FileNotFoundError:
            raise StoreError(f"Cannot write {self}: its bucket does not exist. Make it.") from None

    def mkdir(self, parents: bool = True, exist_ok: bool = True) -> None:
        """Make the folder and its parents. Here and in ``unlink``, the flags only mimic Path's."""
        if not self.is_object_store:  # in an object store, this would make a bucket
            with suppress(FileExistsError), self.calling() as (fs, path):
                fs.makedirs(path, exist_ok=True)

    def replace(self, target: "Url") -> None:
        from fsspec import AbstractFileSystem

        with self.calling() as (fs, path):
            if self.is_object_store or type(fs).mv is AbstractFileSystem.mv:
                # The generic mv does the same, but takes a name with brackets for a pattern.
                fs.cp_file(path, target._fs_and_path[1])
                if self.protocol in AZURE_STORES:
                    wait_for_copy(*target._fs_and_path)
                fs.rm_file(path)
            else:
                fs.mv(path, target._fs_and_path[1])

    def unlink(self, missing_ok: bool = True) -> None:
        if self.is_object_store or self.exists():
            with suppress(FileNotFoundError), self.calling() as (fs, path):
                fs.rm_file(path)

    def rmdir(self) -> None:
        if not self.is_object_store and not self.iterdir():
            with suppress(StoreError), self.calling() as (fs, path):
                fs.rmdir(path)


class RemoteFile(io.RawIOBase):
    """An open file whose failed reads raise ``StoreError``, and so are not taken for damage."""

    def __init__(self, url: Url, file: IO[bytes]) -> None:
        self.url, self.file = url, file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self.file.seekable()

    def seek(self, offset: int, whence: int = 0) -> int:
        self.file.seek(offset, whence)
        return self.tell()

    def tell(self) -> int:
        return self.file.tell()

    def readinto(self, buffer: Any) -> int:
        with self.url.calling():
            data = self.file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self.file.close()
        super().close()


def wait_for_copy(fs: Any, path: str) -> None:
    """Wait until Azure has copied a blob to this path, which its driver only begins."""
    from fsspec.asyn import sync

    blob = fs.service_client.get_blob_client(*fs.split_path(path)[:2])
    deadline = time.monotonic() + MAX_COPY_SECONDS
    while (status := sync(fs.loop, blob.get_blob_properties).copy.status) != "success":
        if status != "pending" or time.monotonic() > deadline:
            raise OSError(f"its copy is {status}")
        time.sleep(COPY_POLL_SECONDS)


def secrets_in(settings: Mapping[str, object]) -> Iterator[str]:
    """Yield the values, at any depth, whose names suggest a credential."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from secrets_in(value)
        elif isinstance(value, str) and SECRET_NAME.search(str(name)):
            yield value
