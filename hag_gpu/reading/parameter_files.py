"""Reads parameter files, which are JSON holding one parameter set or a list of them."""

from pathlib import Path
from typing import Any

from hag_gpu.model.params import AnyParams, params_from_dict
from hag_gpu.model.params_format import parse_json
from hag_gpu.model.sets.tables import is_table_file
from hag_gpu.reading.sources.source import source_of
from hag_gpu.reading.sources.text import encoding_of
from hag_gpu.storage.folder import BATCH_FORMAT, FORMAT, PACKED_FORMAT
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.places import place_of

MAX_PARAMS_BYTES = 1 << 28


def read_json(path: str | Path) -> Any:
    content = source_of(path).read(MAX_PARAMS_BYTES)
    return parse_json(
        content if content.isascii() else content.decode(encoding_of(content), "replace")
    )


def recorded_method(path: str | Path) -> Any:
    """Return the sampler that a folder's manifest names, or ``None`` for any other file."""
    is_json = place_of(path).is_file() and not is_table_file(path)  # a pipe can be read only once
    content = read_json(path) if is_json else None
    if isinstance(content, dict) and content.get("format") == FORMAT:
        return content.get("method")
    return None


def read_entries(path: str | Path) -> list[Any]:
    """Return the file's parameter sets, unchecked. From a manifest or a fit, take its "params"."""
    content = read_json(path)
    if isinstance(content, dict) and content.get("format") in (BATCH_FORMAT, PACKED_FORMAT):
        raise ParameterError(
            f"{path} is a batch's manifest. Give one graph's, or a parameter file."
        )
    entries = content if isinstance(content, list) else [content]
    if not entries:
        raise ParameterError(f"{path} lists no parameter set. Add one.")
    return [x["params"] if isinstance(x, dict) and "params" in x else x for x in entries]


def read_params(path: str | Path) -> AnyParams:
    """Read a ``Params`` or ``TreeParams`` from a parameter file or from a folder's manifest.

    Parameters
    ----------
    path : str or path
        The file's path or fsspec URL.

    Returns
    -------
    Params or TreeParams
        The parameters, of whichever kind the file holds.

    Raises
    ------
    InputError
        The file cannot be read.
    ParameterError
        It does not hold exactly one valid parameter set.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.generate_folder(params, folder, seed=1)
    ...     hag.read_params(f"{folder}/manifest.json") == params
    True
    """
    entries = read_entries(path)
    if len(entries) > 1:
        raise ParameterError(f"{path} lists {len(entries)} parameter sets, and one is needed here.")
    return params_from_dict(entries[0])
