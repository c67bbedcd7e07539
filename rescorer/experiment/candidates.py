"""The systems that `auto` compares, and the weights that it starts them from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rescorer.engine.fusion import FusionWeights
from rescorer.experiment.components import Components
from rescorer.lattice import Costs
from rescorer.system.columns import NGRAM, PER_WORD, PLACE, Column, available, model_columns
from rescorer.system.combination import MIXTURE, Combination

_WORD_COST = 7.2  # of a word whose columns have their usual values
_USUAL_WIP = 1.2  # what that comes to beside an n-gram model alone
_RANKED_BONUS = 8.0  # for each word, so that a hypothesis gains nothing by stopping early
# Letters show better than words do how much of the speech a hypothesis of Whisper's explains.
_LETTER_BONUS, _LETTERS_WORTH = 0.35, 2.0  # the second comes off each word again
_OWN_SHARE = 0.3  # of the language weight, beside a first pass that is kept

FIRST_PASS = "first pass"


@dataclass(frozen=True)
class Candidate:
    name: str
    start: Combination


def first_pass_combination() -> Combination:
    """Puts back what was taken off."""
    return Combination({"general": 1.0}, {MIXTURE: 0.0, "pronunciation": 1.0, "first pass": 1.0})


def list_candidates(
    components: Components,
    has_recordings: bool,
    models: Sequence[str],
    neural: Sequence[Column],
    keeps_first_pass: bool = False,
    ranked: Costs | None = None,
    search: Mapping[str, float] | None = None,
    fusion: FusionWeights | None = None,
) -> list[Candidate]:
    """Each adds some columns to the last. `models` are the names of the added ones, and `neural`
    the columns of a neural model.

    `keeps_first_pass` is for a system with no general text, which cannot replace that model.
    `ranked` is the kind of costs, where lists have an order that their costs do not give.
    `search` holds the settings that the lattices are made with, if the input is posteriors, and
    `fusion` those for Whisper.
    """
    has_domains, general = bool(components.domains), components.general
    lacking = {"domains": not has_domains, "recordings": not has_recordings}
    columns = [column for column, _ in available(len(general.classes), components.trained)]
    columns += [c for i, name in enumerate(models, 1) for c in model_columns(i, name, len(models))]
    columns = [c for c in (*columns, *neural) if not any(map(lacking.get, c.needs))]

    def start(used: Sequence[Column]) -> Combination:
        weights = {
            c.name: c.weight_with_domains if has_domains and c.weight_with_domains else c.weight
            for c in used
        }
        total = sum(weights[c.name] for c in used if c.mixed)
        linear = {c.name: weights[c.name] for c in used if not c.mixed}
        linear["words"] = -_WORD_COST - sum(weights[c.name] * c.usual for c in used if not c.mixed)
        if search:
            linear["words"] += _USUAL_WIP - search["wip"]
            linear["unknown"] -= search["oov_penalty"]
        if fusion:  # nearly the ranking of the search itself
            linear = dict.fromkeys(linear, 0.0) | {MIXTURE: 1.0, "general": -fusion.ratio}
            linear |= {"words": -fusion.wip - _LETTERS_WORTH, "letters": _LETTER_BONUS}
            linear["unknown"] = -fusion.oov_penalty
        if keeps_first_pass:
            linear = {n: w if n == "pronunciation" else _OWN_SHARE * w for n, w in linear.items()}
            linear["first pass"] = linear.get("first pass", 0) + 1 - _OWN_SHARE
        if ranked == "score":
            linear |= {PLACE.name: PLACE.weight, PER_WORD.name: PER_WORD.weight}
            linear["words"] += _RANKED_BONUS
        elif ranked:  # acoustic and LM costs explain their own order
            linear |= {PLACE.name: 0.0, PER_WORD.name: 0.0}
        return Combination({c.name: weights[c.name] / total for c in used if c.mixed}, linear)

    order, is_pooled = general.ngrams.order, components.is_pooled
    titles = {NGRAM: f"{order}-gram of all the text" if is_pooled else f"general {order}-gram"}
    names = list(dict.fromkeys(column.candidate for column in columns))
    return [
        Candidate(titles.get(name, name), start([c for c in columns if c.candidate in names[:end]]))
        for end, name in enumerate(names, 1)
    ]
