"""``cupy.cuda``: devices, streams and the allocator."""

from types import SimpleNamespace

from tests.standins.device import STATE


class _Current:
    """Makes one of the thread's settings current for a while."""

    def __enter__(self):
        self._before = getattr(STATE.local, self._setting, None)
        setattr(STATE.local, self._setting, self._value)
        return self

    def __exit__(self, *error):
        setattr(STATE.local, self._setting, self._before)


class Device(_Current):
    def __init__(self, device=None):
        assert device in range(STATE.devices)
        self._setting, self._value = "device", device


class Stream(_Current):
    def __init__(self, null=False, non_blocking=False):
        self._setting, self._value = "stream", None if null else self

    def synchronize(self):
        STATE.count["waits"] += 1
        STATE.unfinished &= self._value is None


Stream.null = Stream(null=True)
POOL = SimpleNamespace(malloc=object(), free_bytes=lambda: 0)


def _synchronize_device():
    STATE.count["waits"] += 1
    STATE.unfinished = False


cuda = SimpleNamespace(
    Device=Device,
    Stream=Stream,
    get_current_stream=lambda: STATE.stream or Stream.null,
    get_allocator=lambda: getattr(STATE.local, "allocator", POOL.malloc),
    set_allocator=lambda allocator: setattr(STATE.local, "allocator", allocator),
    runtime=SimpleNamespace(
        getDeviceCount=lambda: STATE.devices,
        getDeviceProperties=lambda device: {
            "name": b"Stand-in",
            "major": 8,
            "minor": 0,
            "totalGlobalMem": 1 << 33,
        },
        memGetInfo=lambda: (STATE.free, 1 << 33),
        deviceSynchronize=_synchronize_device,
        driverGetVersion=lambda: 13000,
        runtimeGetVersion=lambda: 13000,
    ),
)
