"""What ``Params`` and ``TreeParams`` have in common: checks, copying, scaling and JSON."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from hag_gpu.model import checks
from hag_gpu.model.marks import MarkLaw
from hag_gpu.model.params_format import ParamValues, parse_json, versioned_json, without_version
from hag_gpu.model.sets.param_sets import ParamSets
from hag_gpu.model.sets.tables import named_columns
from hag_gpu.support.errors import ParameterError


def scaled_sizes(sizes: tuple[int, ...], factor: float) -> tuple[int, ...]:
    return tuple(max(1, round(size * factor)) for size in sizes)


class Parameters:
    """The base of the two frozen dataclasses, which differ in how they describe the tree."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field]]
    phi: float
    sigma: float
    omega: float
    root_agreement: float
    tribe_sizes: tuple[int, ...] | None
    tribe_omega: tuple[float, ...] | None
    marks: MarkLaw | None
    simple: bool

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_shared(self, n_labels: int) -> None:
        """Check the fields that both classes have, and store each as its plain Python type."""
        for name, (low, high) in checks.PARAMETER_RANGES.items():
            self._set(**{name: checks.number(name, getattr(self, name), low, high)})
        self._set(marks=None if self.marks is None else MarkLaw.of(self.marks))
        if not isinstance(self.simple, bool | np.bool_):
            raise ParameterError(f"simple must be true or false, not {self.simple!r}.")
        self._set(simple=bool(self.simple))
        by_tribe = {"tribe_sizes": checks.each_whole, "tribe_omega": checks.each_share}
        for name, check in by_tribe.items():
            if getattr(self, name) is not None:
                values = check(name, getattr(self, name))
                if len(values) != n_labels:
                    raise ParameterError(
                        f"{name} needs one entry for each of the {n_labels} tribes, "
                        f"and has {len(values)}."
                    )
                self._set(**{name: values})

    def _with_equal_tribes_scaled(self, factor: float) -> Self:
        """Do the work of ``scaled`` for a model that has no ``tribe_sizes``."""
        raise NotImplementedError

    def _drawn_tribe_sizes(self, process: ParamValues) -> tuple[int, ...]:
        """Draw unequal tribe sizes by the random process that a parameter file names."""
        raise NotImplementedError

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed. A new ``b1`` rescales unequal tribes.

        Parameters
        ----------
        **changes
            New values, by the fields' names.

        Returns
        -------
        Params or TreeParams
            The copy, of the same class.

        Raises
        ------
        ParameterError
            A name is unknown, or a value is out of range.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.PRESETS["typical"].replace(b0=8).n_vertices
        10000
        """
        return self.from_dict(self.to_dict() | changes)

    def vary(self, table: Any = None, /, **columns: Any) -> ParamSets[Self]:
        """Return many sets of parameters that differ from these in some columns.

        Set i takes entry i of every column. No Python object is made for a set until it is asked
        for, so a million take a fraction of a second.

        Parameters
        ----------
        table : frame, dict of arrays, str or path, optional
            A frame of pandas, cuDF, Polars or Arrow; or the path or URL of a ``.csv``, ``.tsv`` or
            ``.parquet`` file. Its columns are named as those below.
        **columns
            An array of NumPy, CuPy or torch, a series or a list, for any of ``b0``, ``b1``, ``b2``,
            ``q0``, ``q1``, ``q2``, ``phi``, ``sigma``, ``omega``, ``root_agreement`` and
            ``simple``. A lone number serves every set. These replace the table's columns. In a
            ``TreeParams``, ``b3`` and ``q3`` name entry 3 of ``branching`` and of ``q``.

        Returns
        -------
        ParamSets
            What ``sweep``, ``generate_many`` and ``generate_batch`` take.

        Raises
        ------
        ParameterError
            A name is unknown, the lengths differ, or a value is out of range. The message names
            the row.
        InputError
            The file cannot be read.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> import numpy as np
        >>> sets = hag.PRESETS["typical"].vary(omega=np.linspace(0, 0.1, 11))
        >>> len(sets), sets[5].omega
        (11, 0.05)
        """
        sets = ParamSets(self, ({} if table is None else named_columns(table)) | columns)
        if not sets:
            raise ParameterError("The columns are empty. Give at least one parameter set.")
        return sets

    def scaled(self, factor: float) -> Self:
        """Return the same model with more or fewer clans in each tribe.

        Parameters
        ----------
        factor : float
            Above 0. In a deeper tree it scales how many children each label has, to at least one.

        Returns
        -------
        Params or TreeParams
            A model with about ``factor`` times the vertices.

        Raises
        ------
        ParameterError
            ``factor`` is out of range.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.PRESETS["typical"].scaled(0.1).n_vertices
        10000
        """
        factor = checks.positive("the scale", factor)
        if self.tribe_sizes:
            return self.replace(tribe_sizes=scaled_sizes(self.tribe_sizes, factor))
        return self._with_equal_tribes_scaled(factor)

    def to_dict(self) -> ParamValues:
        """Return the fields as plain values, leaving out optional ones that are not set.

        Returns
        -------
        dict
            The fields by name, ready for JSON.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.PRESETS["typical"].to_dict()["omega"]
        0.042
        """
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        values["marks"] = self.marks and self.marks.to_dict()
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None and value is not False
        }

    def to_json(self) -> str:
        """Return the text of a parameter file.

        Returns
        -------
        str
            A JSON object of the format's version and the fields.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.PRESETS["typical"].to_json().splitlines()[1:3]
        ['  "format_version": 1,', '  "b0": 80,']
        """
        return versioned_json(self.to_dict())

    @classmethod
    def from_dict(cls, values: Mapping[str, object]) -> Self:
        """Make parameters from their fields, as ``to_dict`` gives them.

        Parameters
        ----------
        values : mapping
            The fields, by name.

        Returns
        -------
        Params or TreeParams
            An instance of the class that this is called on.

        Raises
        ------
        ParameterError
            A field is missing, unknown or out of range.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Params.from_dict(hag.PRESETS["typical"].to_dict() | {"b0": 8}).b0
        8
        """
        given, fields = without_version(values), dataclasses.fields(cls)
        known = [f.name for f in fields]
        if unknown := [name for name in given if name not in known]:
            raise ParameterError(
                f"{cls.__name__} has no parameter {unknown[0]!r}. It takes: {', '.join(known)}."
            )
        required = [f.name for f in fields if f.default is dataclasses.MISSING]
        if missing := [name for name in required if name not in given]:
            raise ParameterError(f"These parameters are missing: {', '.join(missing)}. Add them.")
        if isinstance(process := given.get("tribe_sizes"), dict):  # it says how to draw the sizes
            given["tribe_sizes"] = cls(**given | {"tribe_sizes": None})._drawn_tribe_sizes(process)
        return cls(**given)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Make parameters from JSON, as ``to_json`` gives it.

        Parameters
        ----------
        text : str
            The text of a parameter file.

        Returns
        -------
        Params or TreeParams
            An instance of the class that this is called on.

        Raises
        ------
        ParameterError
            The text is not JSON, or holds invalid parameters.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Params.from_json(hag.PRESETS["typical"].to_json()) == hag.PRESETS["typical"]
        True
        """
        return cls.from_dict(parse_json(text))
