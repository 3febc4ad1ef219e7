import numpy as np
from hypothesis import strategies as st

import hag_gpu as hag


@st.composite
def trees(draw):
    branching = draw(
        st.lists(st.sampled_from([1, 2, 3, 7, 70]), min_size=1, max_size=4).filter(
            lambda b: np.prod(b) < 3000
        )
    )
    rates = (
        np.array(
            draw(st.lists(st.integers(0, 3), min_size=len(branching), max_size=len(branching)))
        )
        + 1e-9
    )
    tree = hag.TreeParams(
        branching,
        rates / rates.sum(),
        draw(st.integers(1, len(branching))),
        phi=draw(st.floats(-3, 2)),
        sigma=draw(st.floats(0, 2)),
        omega=draw(st.sampled_from([0, 0.1, 1])),
        root_agreement=draw(st.sampled_from([0, 0.4, 1])),
    )
    count = int(np.prod(branching[: tree.label_depth - 1]))
    if tree.label_depth == 1 or count > 10 or draw(st.booleans()):
        return tree
    labels = st.integers(1, branching[tree.label_depth - 1] + 1)
    return tree.replace(chiefdom_sizes=draw(st.lists(labels, min_size=count, max_size=count)))
