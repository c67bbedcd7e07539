"""The systems that `auto` compares, and the weights that it starts them from."""

from dataclasses import dataclass

from rescorer.experiment.components import Components
from rescorer.system.combination import MIXTURE, Combination

# Rounded from tuning on read English. Each is a weight, and the column's usual value for a word.
_LINEAR = {
    MIXTURE: (1.0, -6.0),
    "pronunciation": (1.0, 0.0),
    "unknown": (0.0, 0.0),
    "domain ratio": (0.3, 0.0),
    "first pass": (0.05, -6.5),
    "unigram": (0.0, -7.0),
    "letters": (0.0, 4.0),
    "general context": (0.05, 1.0),
    "general bigram": (0.2, 1.0),
    "domain context": (0.2, 1.0),
    "domain bigram": (-0.2, 1.0),
    "class context": (0.1, 0.5),
    "distant": (0.25, 0.0),
    "recording ratio": (0.2, 0.0),
    "retrieved ratio": (1.0, 0.0),
    "neural": (0.5, 0.0),
}
_WORD_COST = 7.2  # of a word whose columns have their usual values

FIRST_PASS = "first pass"


@dataclass(frozen=True)
class Candidate:
    name: str
    start: Combination


def first_pass_combination() -> Combination:
    """Puts back what was taken off."""
    return Combination({"general": 1.0}, {MIXTURE: 0.0, "pronunciation": 1.0, "first pass": 1.0})


def list_candidates(
    components: Components, has_recordings: bool, has_neural: bool
) -> list[Candidate]:
    """Each adds one method to the last."""
    mixture, linear = {"general": 0.25}, [MIXTURE, "pronunciation", "unknown"]
    has_domains, classes = bool(components.domains), len(components.general.classes)
    candidates: list[Candidate] = []

    def add(name: str, shares: dict[str, float], terms: list[str]) -> None:
        mixture.update(shares)
        linear.extend(terms)
        weights = {term: _LINEAR[term][0] for term in linear}
        if has_domains and "recording ratio" in weights:  # a domain's text says most of it already
            weights["recording ratio"] = 0.05
        weights["words"] = -_WORD_COST - sum(w * _LINEAR[term][1] for term, w in weights.items())
        total = sum(mixture.values())
        candidates.append(
            Candidate(name, Combination({k: w / total for k, w in mixture.items()}, weights))
        )

    # Only a background that is text has the distant bigram, and can be pooled with the domains.
    is_pooled = has_domains and components.distant is not None
    order = components.general.ngrams.order
    add(f"{order}-gram of all the text" if is_pooled else f"general {order}-gram", {}, [])
    if has_domains:
        add("+ domain n-gram, interpolated", {"domain": 0.12}, [])
        add("+ domain unigram ratio (MDI)", {}, ["domain ratio"])
    if classes:
        shares = {f"classes {i}": 0.55 / classes for i in range(classes)}
        shares |= {f"domain classes {i}": 0.1 / classes for i in range(classes * has_domains)}
        add("+ class n-grams", shares, [])
    terms = ["first pass", "unigram", "letters", "general context", "general bigram"]
    terms += ["domain context", "domain bigram"] * has_domains + ["class context"] * bool(classes)
    add("+ log-linear context scores", {}, terms + ["distant"] * (components.distant is not None))
    if has_recordings:
        retrieved = ["retrieved ratio"] * (components.documents is not None)
        add("+ the recording's other utterances", {"cache": 0.03}, ["recording ratio", *retrieved])
    if has_neural:
        add("+ neural model", {}, ["neural"])
    return candidates
