"""Where speech tools and services keep their hypotheses.

A path leads through fields and lists: `results.alternatives`. `a|b` is the first that exists.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rescorer.formats.tables.names import plain_name
from rescorer.formats.tables.table import Conventions


class Reply(NamedTuple):
    """The shape of one utterance's JSON."""

    tool: str
    marks: str  # paths that it has; `!` before one that it lacks, and `[]` after a list
    roles: str  # as for --column
    parts: str = ""  # what follows one another in time; by default, there is one part
    rivals: str = ""  # a part's hypotheses, best first; `&` is the part itself
    channel: str = ""  # a part's; `#` where each part is a channel
    start: str = ""  # a part's time, where they may be out of order
    is_stream: bool = False  # whether a log has one such reply for each stretch of a recording

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.tool, _roles(self.roles), True, self.is_stream)

    def fits(self, record: Mapping[str, Any]) -> bool:
        for mark in self.marks.split():
            found = at(record, mark.strip("![]"), whole=True)
            if mark.endswith("[]"):
                found = [value for value in found if isinstance(value, list)]
            if bool(found) == mark.startswith("!"):
                return False
        return True


_GOOGLE = "results|response.results|transcript.results|inlineResult.transcript.results"
_NO_TEXT = "!text !transcript !hyp !hypothesis !pred_text"

REPLIES = (
    Reply("Google", "results[] results.alternatives.transcript !results.id !results.utt_id "
          "!results.key", "text=transcript", "results", "alternatives", "channelTag"),
    Reply("Google", _GOOGLE.removeprefix("results|") + "|totalBilledTime", "id= text=transcript",
          _GOOGLE, "alternatives", "channelTag"),
    Reply("Azure", "recognizedPhrases", "text=lexical", "recognizedPhrases", "nBest", "channel",
          "offsetInTicks"),
    Reply("Azure", "combinedPhrases", "text=text", "combinedPhrases", channel="channel"),
    Reply("Azure", "NBest.Lexical", "text=Lexical", rivals="NBest", is_stream=True),
    Reply("Azure", "RecognitionStatus", "text=DisplayText", is_stream=True),
    Reply("AWS", "results.segments.alternatives", "text=transcript", "results.segments",
          "alternatives"),
    Reply("AWS", "results.transcripts", "text=transcript", "results.transcripts"),
    Reply("Deepgram", "results.channels", "text=transcript", "results.channels", "alternatives",
          "#"),
    Reply("Deepgram", "channel.alternatives", "text=transcript", rivals="channel.alternatives",
          channel="channel_index", is_stream=True),
    Reply("Vosk", "alternatives.result", "text=text", rivals="alternatives", is_stream=True),
    Reply("Vosk", "partial|result.conf", "", rivals="alternatives|&", is_stream=True),
    Reply("DeepSpeech", "metadata.confidence words", "text=words score=metadata.confidence",
          rivals="& alternatives"),
    Reply("DeepSpeech", "transcripts.words transcripts.confidence", "text=words",
          rivals="transcripts"),
    Reply("Whisper", f"segments[] segments.start segments.text {_NO_TEXT}", "text=text score=",
          "segments"),
    Reply("transformers", f"chunks.timestamp {_NO_TEXT}", "text=text", "chunks"),
    Reply("whisper.cpp", "transcription[] transcription.text", "text=text", "transcription"),
    Reply("Lhotse", "supervisions[]", "text=text", "supervisions", start="start"),
    Reply("Lhotse", "tracks.cut", "text=text", "tracks.cut.supervisions"),
    Reply("HyPoradise", "input[] output !output[]", "text=text ref=output", rivals="input"),
    Reply("ESPnet", "output.rec_text", "text=rec_text", rivals="output"),
)  # fmt: skip

# Tools that are known by their columns, in any table or JSON.
_COLUMNS = (
    ("logit_score lm_score", Conventions("pyctcdecode", {"score": "logit_score", "lm": "",
                                                          "total": "lm_score"})),
    ("session_id words", Conventions("SegLST", is_stream=True)),
)  # fmt: skip


def reply_of(records: Iterable[Any]) -> Reply | None:
    # A map from thousands of ids is no reply, and would be slow to search.
    small = [record for record in records if isinstance(record, dict) and len(record) < 100]
    return next((reply for reply in REPLIES if any(map(reply.fits, small))), None)


def conventions_of(names: Iterable[str]) -> Conventions:
    given = set(map(plain_name, names))
    found = (known for marks, known in _COLUMNS if given.issuperset(map(plain_name, marks.split())))
    return next(found, Conventions())


def is_interim(part: Mapping[str, Any]) -> bool:
    """A streaming recogniser's guess, which a later part replaces."""
    return bool(at(part, "partial|stability")) or at(part, "is_final") == [False]


def at(value: Any, path: str, whole: bool = False) -> list[Any]:
    """All that a path leads to. A list at its end counts as its items, unless `whole`."""
    for choice in path.split("|"):
        found = [value]
        for step in map(plain_name, choice.split(".") if choice.strip("&") else ()):
            records = (record for record in _items(found) if isinstance(record, dict))
            found = [v for record in records for n, v in record.items() if plain_name(n) == step]
        if found:
            return found if whole else _items(found)
    return []


def _items(values: list[Any]) -> list[Any]:
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _roles(text: str) -> dict[str, str]:
    return {role: name for role, _, name in (pair.partition("=") for pair in text.split())}
