"""The kinds of input whose scores differ so much in scale that no weights serve both."""

from rescorer.lattice import Costs

HYBRID, END_TO_END, CTC, WHISPER = "hybrid", "end-to-end", "ctc", "whisper"
DESCRIPTIONS = {
    HYBRID: "acoustic and LM costs, as in Kaldi's lattices",
    END_TO_END: "the scores of an end-to-end recogniser",
    CTC: "the posteriors of a CTC recogniser",
    WHISPER: "lattices of Whisper, from `--recognizer`",
}


def kind_of(costs: Costs) -> str:
    """Empty for finished hypotheses, which have no scores."""
    kinds = {"graph": HYBRID, "lm": HYBRID, "score": END_TO_END, "ctc": CTC, "whisper": WHISPER}
    return kinds.get(costs, "")


def kind_shown_by(lmwt: float, has_old_model: bool) -> str:
    """What a system's weights show, if anything. The usual grids are 7 to 17, and 0 to 1."""
    if lmwt >= 5:
        return HYBRID
    # Kaldi's lattices, which need an old model, may have been scaled for a weight of 1.
    return END_TO_END if lmwt < 1 and not has_old_model else ""
