"""A *stamp* is the metadata that names a Parquet part's graph, so that a lost part is noticed."""

import hashlib
import json
from typing import Any, NamedTuple

KEY = b"hag_gpu"
PACKED_PREFIX = "packed-"  # begins the fingerprint of a table that holds many graphs


class Stamp(NamedTuple):
    graph: str  # the fingerprint of its plan
    part: int
    parts: int

    @property
    def is_packed(self) -> bool:
        return self.graph.startswith(PACKED_PREFIX)

    def metadata(self) -> dict[bytes, bytes]:
        return {KEY: json.dumps(self._asdict()).encode()}


def fingerprint(plan: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(plan, sort_keys=True).encode()).hexdigest()[:16]


def stamp_in(metadata: dict[bytes, bytes] | None) -> Stamp | None:
    try:
        fields = json.loads((metadata or {})[KEY])
        return Stamp(str(fields["graph"]), int(fields["part"]), int(fields["parts"]))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None
