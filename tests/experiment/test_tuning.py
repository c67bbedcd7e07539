import numpy as np

from rescorer.engine.weights import Weights
from rescorer.evaluate.oracle import UnitLattice
from rescorer.experiment.tuning import Example, _Objective
from rescorer.lattice import Lattice
from rescorer.system.combination import MIXTURE, Combination
from rescorer.text.normalizer import Normalizer


def test_a_wild_step_of_the_line_search_is_only_a_bad_one():
    extras = {"general": [-9.0, -5.0], "words": [2.0, 2.0]}
    lattice = Lattice.from_hypotheses(
        "u", [["a", "b"], ["a", "c"]], [1, 2], costs="score", extras=extras
    )
    example = Example(lattice, UnitLattice.of(lattice, ["a", "c"], Normalizer()))
    start = Combination({"general": 1.0}, {MIXTURE: 1.0, "words": 0.0})
    objective = _Objective([example], start, Weights(0.5))
    value, gradient = objective(np.array([400.0, 0, 0, 0]))
    assert objective(np.zeros(4))[0] < value < np.inf and gradient[0] > 0
