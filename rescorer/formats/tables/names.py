"""What the names of columns suggest. Case, spaces, dashes and underscores do not count."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from rescorer.text.case import caseless

# The most telling first. "words" are of either side, and "prose" is only text to learn from.
_NAMES = {
    "id": "uttid utteranceid utt uid segmentid key id utterance segment audiofilepath audiopath "
    "filename file wav audio path name sessionid recordingid",
    "text": "hypothesis hyp hyptext predtext rectext prediction pred predicted",
    "ref": "reference ref reftext groundtruth truth target",
    "words": "text transcript transcription words sentence txt wrd word",
    "prose": "content body paragraph caption",
    "rank": "rank hyprank nbest n",
    "acoustic": "acousticcost amcost accost acousticscore amscore acscore acoustic am ac",
    "total": "score cost totalscore totalcost asrscore logprob logprobability loglikelihood "
    "avglogprob confidence probability prob",
    "lm": "graphcost graph lmcost lmscore lmlogprob languagescore lm",
    "start": "start starttime begin begintime offset onset tstart startsec startms starts from "
    "t0 st",
    "end": "end endtime stop tend endsec endms ends t1 et",
    "duration": "duration dur",
    "speaker": "speaker speakerid spk spkid channel",
    "phrase": "phrase phrases term terms keyword keywords hotword hotwords value",
    "weight": "weight weights boost bonus score",
    "list": "hypotheses hyps nbest nbests alternatives candidates texts output beams",
}
# Words within a name.
_MARKS = {
    "text": "hyp hyps hypothesis hypotheses pred preds prediction predictions predicted rec "
    "recognized recognised decoded asr",
    "ref": "ref refs reference references truth groundtruth ground gt gold true target tgt",
    "maybe text": "output out decode recognition stt system result",
    "maybe ref": "label labels human manual expected correct actual",
    "words": "text texts transcript transcripts transcription transcriptions sentence sentences "
    "words str txt",
    "id": "id uid key n no num number idx index unnamed line row",
    "score": "score scores prob probs probability probabilities logprob logprobs logp likelihood "
    "loglik confidence confidences conf logit logits",
    "cost": "cost costs loss nll neg negative distance",
    "start": "start begin onset timestamp from",
    "place": "beam position pos order hyp hypothesis candidate alternative rank i k",
    "total": "total final combined",
    "probability": "prob probs probability probabilities confidence confidences conf posterior",
    "model": "lm nnlm rnnlm rnn lstm gpt bert llm llama neural ngram kenlm ppl perplexity",
    "other": "speaker spk client gender sex age accent language lang locale model status split "
    "dataset note notes comment comments title description duration dur length len time "
    "timestamp start end offset wer cer errors error edits temperature ratio speech count tokens "
    "phn phones char chars format opts",
}
_UNSIGNED = ("acoustic", "am", "ac", "graph", "lm")
_PROBABILITIES = ("confidence", "probability", "prob")


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", caseless(name))


@lru_cache(maxsize=1024)
def _parts(name: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return frozenset(re.findall(r"[^\W\d_]+|\d+", caseless(spaced)))


def find_names(names: Iterable[str], *kinds: str) -> list[str]:
    """Those that are usual for these kinds of column, the most telling first."""
    places = _places(kinds)
    spelt = {plain: name for name in reversed(list(names)) if (plain := plain_name(name)) in places}
    return [spelt[plain] for plain in sorted(spelt, key=places.__getitem__)]


@cache
def _places(kinds: tuple[str, ...]) -> dict[str, int]:
    usual = dict.fromkeys(name for kind in kinds for name in _NAMES[kind].split())
    return {name: place for place, name in enumerate(usual)}


def find_name(names: Iterable[str], *kinds: str) -> str | None:
    return next(iter(find_names(names, *kinds)), None)


@lru_cache(maxsize=4096)
def has_mark(name: str, *kinds: str) -> bool:
    return any(not _parts(name).isdisjoint(_MARKS[kind].split()) for kind in kinds)


@lru_cache(maxsize=1024)
def spells_out(name: str, side: str) -> bool:
    """Whether it says only which side's words these are, as `gold_transcript` does."""
    allowed = f"{_MARKS[side]} {_MARKS['words']}".split()
    return has_mark(name, side) and _parts(name).issubset(allowed)


def is_known(name: str) -> bool:
    usual = find_name([name], *_NAMES) is not None and len(name) > 2
    return usual or plain_name(name) == "id" or spells_out(name, "text") or spells_out(name, "ref")


def is_score_name(name: str) -> bool:
    """Whether higher is better in an extra column of this name. In any other, lower is."""
    return plain_name(name).endswith(("score", "prob", "probability", "likelihood", "confidence"))


def may_be_score(name: str) -> bool:
    """A `length` is none, and nor is `no_speech_prob`; a `length_norm_score` is."""
    if has_mark(name, "score", "cost"):
        return "no" not in _parts(name)
    return not (is_index(name) or has_mark(name, "other"))


def is_unsigned(name: str) -> bool:
    """Whether it names a model, and not whether these are its costs or its scores."""
    return plain_name(name) in _UNSIGNED


def is_probability(name: str) -> bool:
    return plain_name(name) in _PROBABILITIES or (
        has_mark(name, "probability") and "log" not in plain_name(name)
    )


def is_index(name: str) -> bool:
    """As data frames write one."""
    return re.fullmatch(r"|unnamed\d+|index", plain_name(name)) is not None
