"""The flags that ask for a graph by its figures, in place of a model's parameters."""

from argparse import ArgumentParser, Namespace

from hag_gpu.fitting.ordering.params_for import params_for
from hag_gpu.model.params import PARAMETER_MEANINGS, Params
from hag_gpu.support.errors import ParameterError
from hag_gpu.support.notices import notice
from hag_gpu.support.progress import stage
from hag_gpu.support.wording import flag, joined_with_and, wrapped

WISH_MEANINGS = {
    "n_vertices": "vertices, isolated or not (default: 10000)",
    "n_labels": "labels, of near-equal sizes (default: one for every 500 vertices, from 2 to 20)",
    "mean_degree": "a vertex's mean distinct neighbours (default: 20, or less in small labels)",
    "clustering": "mean clustering within labels, kappa_a (default: 0.3, or the nearest in reach)",
    "conflict_share": "share of edges that join two labels (default: 0.05)",
}
HELD_BESIDE_WISH = ("b2", "sigma", "omega")
HELD_FLAGS = joined_with_and(map(flag, HELD_BESIDE_WISH))


def add_wishes(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(f"a wish (finds the parameters; {HELD_FLAGS} may be held)")
    for name, meaning in WISH_MEANINGS.items():
        group.add_argument(flag(name), type=int if name.startswith("n_") else float, help=meaning)


def wished_model(args: Namespace) -> Params | None:
    """Find and report the parameters that the flags wish for. Return None if there is no wish."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    if not (wish := {name: given[name] for name in WISH_MEANINGS if name in given}):
        return None
    held = {name: given[name] for name in HELD_BESIDE_WISH if name in given}
    rivals = "preset", "params", "scale", *PARAMETER_MEANINGS
    if clashing := [flag(name) for name in rivals if name in given and name not in held]:
        raise ParameterError(
            f"{flag(next(iter(wish)))} asks for the parameters to be found, so it is not allowed "
            f"with {joined_with_and(clashing)}. Leave out one or the other. Only {HELD_FLAGS} "
            "may be held."
        )
    with stage("solve", share=0.1):
        params = params_for(**wish, **held, simple=args.simple)
    notice(wrapped(f"Found {in_words(params)}."))
    return params


def in_words(params: Params) -> str:
    values = ", ".join(f"{name}={getattr(params, name):.7g}" for name in PARAMETER_MEANINGS)
    evened = f", with tribe_sizes that make {params.n_vertices:,} vertices"
    return values + (evened if params.tribe_sizes else "")
