"""Reads the tables of a folder that we wrote, with nothing inferred, trimmed or respelled."""

from collections.abc import Iterator

import pyarrow as pa

from hag_gpu.reading.columns.assignment import Columns
from hag_gpu.reading.columns.one_table import whole_columns
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.ids.doubts import warn_about_labels
from hag_gpu.reading.ids.names import as_clean_keys, as_mask, without_missing
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.reading.labels.kept_columns import kept_column_indices, kept_values
from hag_gpu.reading.options import Options
from hag_gpu.storage.folder import Folder
from hag_gpu.support.arrow_types import as_arrow, as_keys


class OwnTable(Table):
    def __init__(self, folder: Folder, prefix: str) -> None:
        self.path, self.files = folder.path, folder.named(prefix)
        self.name = str(self.path / self.files[0].name)
        self.names = self.files[0].titles(self.path)
        self.width, self.is_csv = len(self.names), self.name.endswith(".csv")

    def batches(self, columns: list[int]) -> Iterator[list[pa.Array]]:
        for file in self.files:
            for batch in file.arrow_batches(self.path):
                yield [as_arrow(batch[i]) for i in columns]


def own_roster(table: OwnTable, options: Options) -> Roster:
    columns = Columns(table, {"vertex": options.vertex or 1, "label": options.label or 2})
    places = kept_column_indices(columns, options)
    ids, labels, *others = whole_columns(table, [*columns.of.values(), *places.values()])
    if columns.of["label"] != 1:  # a kept column was stored as the user gave it
        labels = as_clean_keys(labels, table.name)
        warn_about_labels(table.name, labels.drop_null(), options.missing is not None, False)
    ids, labels = (without_missing(as_keys(x, table.name), options.missing) for x in (ids, labels))
    kept = {name: kept_values(x, table.is_csv) for name, x in zip(places, others, strict=True)}
    wanted = as_mask(ids.is_valid()) & (as_mask(labels.is_valid()) | options.keep_unlabelled)
    return Roster(table.name, ids, labels, kept=kept, is_verbatim=True).where(wanted)
