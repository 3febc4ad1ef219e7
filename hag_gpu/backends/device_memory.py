"""Measures and pools device memory, under whichever allocator CuPy has been given."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

PROBE_BYTES = 8 << 20  # the size of a trial allocation
MIN_BYTES_TO_RELEASE = 1 << 20


class TemporaryPool:
    """A CuPy memory pool on top of the current allocator. Once closed, it keeps no idle block."""

    def __init__(self, cuda: ModuleType) -> None:
        self.cuda, self.is_closed = cuda, False
        self.blocks = cuda.MemoryPool(cuda.get_allocator())
        self.free_bytes, self.free_all_blocks = self.blocks.free_bytes, self.blocks.free_all_blocks

    def malloc(self, size: int) -> object:
        try:
            block = self.blocks.malloc(size)
        except MemoryError:  # CuPy tries again only after errors of its own
            self.free_all_blocks()
            block = self.blocks.malloc(size)
        # The finalizer keeps the block out of any cycle of garbage that its array is in. Collected
        # with one, a block would lose its weak link to the pool, and never return to it.
        owner = BlockOwner()
        weakref.finalize(owner, self.take_back, [block]).atexit = False
        memory = self.cuda.UnownedMemory(block.ptr, size, owner, block.device_id)
        return self.cuda.MemoryPointer(memory, 0)

    def take_back(self, lent: list[object]) -> None:
        lent.clear()
        if self.is_closed:
            self.free_all_blocks()

    def close(self) -> None:
        self.is_closed = True
        self.free_all_blocks()


class BlockOwner:
    """Lives as long as the arrays that use one block of a ``TemporaryPool``."""


class DeviceMemory:
    def __init__(self, cupy: ModuleType) -> None:
        self.cuda = cupy.cuda

    @property
    def pool(self) -> Any:
        """Return the pool behind the allocator if it is CuPy's or ours, and otherwise ``None``."""
        owner = getattr(self.cuda.get_allocator(), "__self__", None)
        return owner if isinstance(owner, (self.cuda.MemoryPool, TemporaryPool)) else None

    def free(self) -> int:
        """Count the bytes that can still be allocated, those idle in a pool included."""
        free, total = self.cuda.runtime.memGetInfo()
        if not self.pool:  # another library's pool may hold any part of what looks taken
            return free if self.is_unpooled() else total
        free += self.pool.free_bytes()
        if isinstance(self.pool, self.cuda.MemoryPool) and (limit := self.pool.get_limit()):
            return min(free, max(0, limit - self.pool.used_bytes()))  # the user set this limit
        return free

    def is_unpooled(self) -> bool:
        """Say whether freed memory goes straight back to the device. This has to be tried, since
        the allocator of RAPIDS is the same function with a pool or without."""
        try:
            block = self.cuda.get_allocator()(PROBE_BYTES)
        except (MemoryError, RuntimeError):
            return True
        while_held = self.cuda.runtime.memGetInfo()[0]
        del block
        return self.cuda.runtime.memGetInfo()[0] - while_held >= PROBE_BYTES // 2

    def release(self) -> None:
        """Give back what the pool holds idle, for a library that allocates outside it."""
        if self.pool and self.pool.free_bytes() >= MIN_BYTES_TO_RELEASE:
            self.pool.free_all_blocks()

    @contextmanager
    def pooled(self) -> Iterator[None]:
        """Lend a pool to an allocator that has none, such as the one that cuDF installs."""
        if self.pool or not self.is_unpooled():
            yield
            return
        pool = TemporaryPool(self.cuda)
        try:
            with self.cuda.using_allocator(pool.malloc):
                yield
        finally:
            pool.close()
