"""The pretend device, under the real CuPy or its stand-in: its settings, and what it has done."""

import threading
from collections import Counter, defaultdict

TOTAL_MEMORY = 1 << 33
VERSION = 13000
DLPACK_HOST, DLPACK_CUDA = 1, 2  # kinds of device
LEGACY_STREAM = 1  # as DLPack calls the default stream
PROPERTIES = {
    "name": b"PTX on the host",
    "major": 8,
    "minor": 0,
    "warpSize": 32,
    "maxThreadsPerMultiProcessor": 2048,
    "sharedMemPerBlock": 48 << 10,
    "sharedMemPerBlockOptin": 163 << 10,
    "sharedMemPerMultiprocessor": 164 << 10,
    "totalGlobalMem": TOTAL_MEMORY,
}


class State:
    def __init__(self):
        self.free = TOTAL_MEMORY
        self.devices = 1
        self.order = 0  # in which blocks and threads take their turns
        self.local = threading.local()
        self.unfinished = False  # work is queued on a stream that other libraries do not wait for
        self.faults = []  # errors that could not be raised through CuPy
        self.clear_counts()

    def clear_counts(self):
        self.count = Counter()  # launches, downloads, uploads, waits, allocations
        self.largest_download = 0  # in bytes
        self.launched = []  # (kernel, device, stream)
        self.stream_waits = []  # (the stream that waits, the stream that it waits for)
        self.by_kernel = defaultdict(Counter)
        self.programs = set()

    @property
    def device(self):
        return getattr(self.local, "device", 0)

    @property
    def stream(self):
        """The stand-in's current one; the default stream is 0."""
        return getattr(self.local, "stream", 0)

    def queue(self, stream):
        self.unfinished |= bool(stream)

    def wait(self, stream=None):
        """For one stream, or for the device."""
        self.count["waits"] += 1
        self.unfinished &= stream == 0

    def download(self, size):
        self.count["downloads"] += 1
        self.largest_download = max(self.largest_download, size)

    def record(self, program, kernel, stream, done):
        self.queue(stream)
        self.count["launches"] += 1
        self.launched.append((kernel.name, self.device, stream))
        self.by_kernel[kernel.name].update(done, launches=1)
        self.programs.add(program.path)

    def require_finished(self):
        assert not self.unfinished, "the caller's stream was not synchronised first"


STATE = State()
