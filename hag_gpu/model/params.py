"""The parameters of a hidden ancestor graph: the paper's three levels, or a tree of any depth."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self, TypeAlias

from hag_gpu.model import checks
from hag_gpu.model.params_base import Parameters, scaled_sizes
from hag_gpu.model.params_format import ParamValues
from hag_gpu.model.tribes import sizes_from_process
from hag_gpu.support.errors import ParameterError

MAX_LEVELS = 64
PARAMETER_MEANINGS = {
    "b0": "tribes, and so labels",
    "b1": "clans in a tribe",
    "b2": "siblings in a clan",
    "q0": "share of half-edges that pair in the whole graph",
    "q1": "share that pair in the tribe",
    "q2": "share that pair in the clan",
    "phi": "mean of the logarithm of a vertex's mark: the half-edges that it expects",
    "sigma": "standard deviation of that logarithm",
    "omega": "chance that a vertex is wild",
    "root_agreement": "share kept of whole-graph pairs that land inside one tribe",
}
OPTIONAL_FIELDS = ("tribe_sizes", "tribe_omega", "marks", "simple")
SHARED_FIELDS = ("phi", "sigma", "omega", "root_agreement", *OPTIONAL_FIELDS)  # in both classes


@dataclass(frozen=True)
class Params(Parameters):
    """The paper's model: a root, ``b0`` tribes, ``b1`` clans in each, ``b2`` siblings in each.

    Parameters
    ----------
    b0, b1, b2 : int
        Whole numbers of at least 1. A vertex's label is its tribe.
    q0, q1, q2 : float
        The shares of a mark spent on root, tribal and clan edges. They add up to 1; rounding of up
        to 0.015 is normalised away.
    phi, sigma : float
        Marks are log-normal with these parameters: phi from -100 to 100, sigma 0 to 20.
    omega : float
        The chance that a vertex is wild, from 0 to 1.
    root_agreement : float
        The share kept of root edges that land inside one tribe, from 0 to 1.
    tribe_sizes : sequence of int, optional
        The vertices in each tribe, if they differ. A tribe splits into near-equal clans of about
        ``b2``, and ``b1`` becomes the mean number of clans.
    tribe_omega : sequence of float, optional
        A wildness rate for each tribe, in place of ``omega``.
    marks : distribution, optional
        A frozen ``scipy.stats`` distribution, in place of ``phi`` and ``sigma``.
    simple : bool
        Keep each pair once, as a graph that records no multiplicities does.

    Raises
    ------
    ParameterError
        A value is out of range.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.Params(b0=8, b1=5, b2=25, q0=0.2, q1=0.1, q2=0.7, phi=2, sigma=1, omega=0.04)
    >>> params.n_vertices
    1000
    """

    _SHARES: ClassVar[tuple[str, ...]] = ("q0", "q1", "q2")

    b0: int
    b1: int
    b2: int
    q0: float
    q1: float
    q2: float
    phi: float
    sigma: float
    omega: float
    root_agreement: float = 1.0
    _: KW_ONLY
    tribe_sizes: tuple[int, ...] | None = field(default=None, repr=False)
    tribe_omega: tuple[float, ...] | None = field(default=None, repr=False)
    marks: Any = field(default=None, repr=False)
    simple: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        self._set(**{name: checks.whole(name, getattr(self, name)) for name in ("b0", "b1", "b2")})
        shares = checks.shares(self._SHARES, [getattr(self, name) for name in self._SHARES])
        self._set(**dict(zip(self._SHARES, shares, strict=True)))
        self._check_shared(self.b0)
        if self.tribe_sizes:
            self._set(b1=max(1, round(self.n_vertices / (self.b0 * self.b2))))

    @classmethod
    def block_model(cls, blocks: int, size: int, *, within: float, anywhere: float) -> "Params":
        """Return the stochastic block model: constant marks, every vertex wild, and no clans.

        Parameters
        ----------
        blocks, size : int
            The number of labels, and of vertices in each. Both are at least 1.
        within, anywhere : float
            The half-edges that a vertex expects to pair inside its block, and across the whole
            graph. Neither is negative, and they are not both 0.

        Returns
        -------
        Params
            The model.

        Raises
        ------
        ParameterError
            An argument is out of range.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Params.block_model(4, 500, within=8, anywhere=2).q0
        0.2
        """
        within, anywhere = checks.number("within", within), checks.number("anywhere", anywhere)
        mark = checks.positive("within + anywhere", within + anywhere)
        q0, q1, phi = anywhere / mark, within / mark, math.log(mark)
        return cls(b0=blocks, b1=size, b2=1, q0=q0, q1=q1, q2=0, phi=phi, sigma=0, omega=1)

    @property
    def n_vertices(self) -> int:
        """The number of vertices, isolated or not."""
        return sum(self.tribe_sizes) if self.tribe_sizes else self.b0 * self.b1 * self.b2

    def replace(self, **changes: object) -> Self:
        if self.tribe_sizes and "b1" in changes and "tribe_sizes" not in changes:
            factor = checks.whole("b1", changes["b1"]) / self.b1
            changes["tribe_sizes"] = scaled_sizes(self.tribe_sizes, factor)
        return super().replace(**changes)

    def _with_equal_tribes_scaled(self, factor: float) -> Self:
        return self.replace(b1=max(1, round(self.b1 * factor)))

    def _drawn_tribe_sizes(self, process: ParamValues) -> tuple[int, ...]:
        return sizes_from_process(process, self.b0, self.b0 * self.b1, self.b2)

    def as_tree(self) -> "TreeParams":
        """Return the same model in its general form.

        Returns
        -------
        TreeParams
            A tree of three levels, which gives the same edges for a seed.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.PRESETS["typical"].as_tree().branching
        (80, 50, 25)
        """
        shared = {name: getattr(self, name) for name in SHARED_FIELDS}
        branching, q = (self.b0, self.b1, self.b2), (self.q0, self.q1, self.q2)
        return TreeParams(branching, q, label_depth=1, **shared)


@dataclass(frozen=True)
class TreeParams(Parameters):
    """A latent tree of any depth. At every level, an edge between labels needs a wild end.

    Parameters
    ----------
    branching : sequence of int
        The children of a node at each depth, the root first: 1 to 64 whole numbers.
    q : sequence of float
        The share of a mark spent in the groups at each depth. They add up to 1.
    label_depth : int
        Labels are the nodes at this depth, in tree order: 1 to ``len(branching)``.
    root_agreement : float
        The share kept of edges from above the labels that land inside one label.
    phi, sigma, omega, tribe_sizes, tribe_omega, marks, simple
        As in ``Params``. A tribe is a label.
    chiefdom_sizes : sequence of int, optional
        The labels in each chiefdom, if they differ. A chiefdom is a node just above the labels, and
        its entry of ``branching`` becomes the mean.

    Raises
    ------
    ParameterError
        A value is out of range.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> params = hag.TreeParams(
    ...     (2, 3, 4, 5), q=(0.1, 0.1, 0.1, 0.7), label_depth=2, phi=1, sigma=1, omega=0.05
    ... )
    >>> params.n_labels, params.n_vertices
    (6, 120)
    """

    branching: tuple[int, ...]
    q: tuple[float, ...]
    label_depth: int
    phi: float
    sigma: float
    omega: float
    root_agreement: float = 1.0
    _: KW_ONLY
    tribe_sizes: tuple[int, ...] | None = field(default=None, repr=False)
    tribe_omega: tuple[float, ...] | None = field(default=None, repr=False)
    marks: Any = field(default=None, repr=False)
    simple: bool = field(default=False, repr=False)
    chiefdom_sizes: tuple[int, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        branching, q = checks.listed("branching", self.branching), checks.listed("q", self.q)
        depth = checks.whole("the length of branching", len(branching), 1, MAX_LEVELS)
        if len(q) != depth:
            raise ParameterError(f"q needs one rate for each of the {depth} levels, not {len(q)}.")
        self._set(
            branching=tuple(checks.whole("each of branching", b) for b in branching),
            q=checks.shares([f"q[{d}]" for d in range(depth)], q),
            label_depth=checks.whole("label_depth", self.label_depth, 1, depth),
        )
        if self.chiefdom_sizes is not None:
            self._check_chiefdoms(checks.each_whole("chiefdom_sizes", self.chiefdom_sizes))
        self._check_shared(self.n_labels)

    def _check_chiefdoms(self, sizes: tuple[int, ...]) -> None:
        above, below = self.branching[: self.label_depth - 1], self.branching[self.label_depth :]
        if not above:
            raise ParameterError(
                "chiefdom_sizes needs a level between the root and the labels. Add one, and set "
                "label_depth to 2."
            )
        if len(sizes) != math.prod(above):
            raise ParameterError(
                f"chiefdom_sizes needs one entry for each of the {math.prod(above)} chiefdoms, "
                f"and has {len(sizes)}."
            )
        self._set(chiefdom_sizes=sizes, branching=(*above, round(sum(sizes) / len(sizes)), *below))

    @property
    def n_labels(self) -> int:
        """The number of labels, which are the nodes at ``label_depth``."""
        return sum(self.chiefdom_sizes or [math.prod(self.branching[: self.label_depth])])

    @property
    def n_vertices(self) -> int:
        """The number of vertices, isolated or not."""
        return sum(
            self.tribe_sizes or [self.n_labels * math.prod(self.branching[self.label_depth :])]
        )

    def _with_equal_tribes_scaled(self, factor: float) -> Self:
        branching, depth = list(self.branching), min(self.label_depth, len(self.branching) - 1)
        if self.chiefdom_sizes and depth < self.label_depth:  # each vertex is a label
            return self.replace(chiefdom_sizes=scaled_sizes(self.chiefdom_sizes, factor))
        branching[depth] = max(1, round(branching[depth] * factor))
        return self.replace(branching=branching)

    def _drawn_tribe_sizes(self, process: ParamValues) -> tuple[int, ...]:
        clan_size = math.prod(self.branching[self.label_depth + 1 :])
        return sizes_from_process(process, self.n_labels, self.n_vertices // clan_size, clan_size)

    def as_tree(self) -> "TreeParams":
        """Return the model in its general form, as ``Params.as_tree`` does.

        Returns
        -------
        TreeParams
            These parameters themselves.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> tree = hag.PRESETS["typical"].as_tree()
        >>> tree.as_tree() is tree
        True
        """
        return self


AnyParams: TypeAlias = Params | TreeParams


def as_tree(params: object) -> TreeParams:
    """Return a user's parameters in their general form. Raise if they are not parameters."""
    if not isinstance(params, Params | TreeParams):
        raise ParameterError(
            f"Expected Params or TreeParams, not {type(params).__name__}. "
            'Try hag.PRESETS["typical"], or the .params of a fit.'
        )
    return params.as_tree()


def params_from_dict(values: Any) -> AnyParams:
    """Make ``TreeParams`` from JSON that has ``branching``, and ``Params`` from any other."""
    is_tree = isinstance(values, Mapping) and "branching" in values
    return TreeParams.from_dict(values) if is_tree else Params.from_dict(values)
