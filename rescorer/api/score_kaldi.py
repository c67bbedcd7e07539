"""What recipes/kaldi/score_kaldi.sh runs: scoring that leaves Kaldi's files in a decode folder."""

import re
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

from rescorer.engine.weights import Grid
from rescorer.evaluate.error_rate import ErrorRate, align, error_rate
from rescorer.evaluate.outcome import Decoded
from rescorer.files.input import Input
from rescorer.files.output import output_directory, write_lines
from rescorer.formats.source import Source
from rescorer.formats.transcripts.detect import read_mapping, read_transcripts
from rescorer.lattice import Failure, Lattice
from rescorer.report import kaldi_details
from rescorer.run.inputs import Reading
from rescorer.run.pipeline import Numbered, Pipeline
from rescorer.support import progress
from rescorer.support.errors import check_range, input_error, log, usage_error
from rescorer.text.vocabulary import encode, split_words

Point = tuple[str, str]  # an LM weight and a penalty, as file names spell them
_SCORING = "scoring_kaldi"


def score_kaldi(
    data: str,
    lang: str,
    decode: str,
    *,
    lmwt: str,
    wip: str,
    mbr: bool,
    beam: float,
    stage: int,
    stats: bool,
    ref_filter: str | None,
    hyp_filter: str | None,
) -> None:
    """Stage 0 decodes and counts at each grid point, and stage 1 describes the best of them."""
    check_range("--beam", beam, 0)
    penalties = wip.replace(",", " ").split()
    grid = Grid.build("graph", lmwt, ",".join(penalties))
    if any(":" in penalty for penalty in penalties):
        raise usage_error(f"The penalties {wip!r} hold a range. List them, as in 0.0,0.5,1.0.")
    numbers = {
        (f"{weights.lmwt:g}", penalty): number
        for penalty in penalties
        for number, weights in enumerate(grid.points)
        if weights.wip == float(penalty)
    }
    text = read_transcripts(Path(data, "text"))
    reference_lines = _filtered(
        [" ".join([key, *words]) for key, words in text.items()], ref_filter
    )
    references = _table(reference_lines)
    reading, pipeline = Reading(Path(lang, "words.txt")), Pipeline(grid, mbr=mbr, beam=beam)
    decoded = _decode(reading.open([decode]), pipeline) if stage <= 0 else {}
    if stage <= 0 and references.keys().isdisjoint(decoded):
        cause = f"none of its utterances has a lattice in {decode}"
        raise input_error(Path(data, "text"), None, cause, "Give the data folder that was decoded")

    @cache  # most utterances have few hypotheses over the whole grid
    def count(key: str, hypothesis: str) -> ErrorRate:
        return error_rate(split_words(references[key]), split_words(hypothesis))

    with output_directory(decode) as folder:
        write_lines(folder / _SCORING / "test_filt.txt", reference_lines)
        for point, number in numbers.items() if stage <= 0 else ():
            # Kaldi ends each word with a space, and filters count on it.
            lines = [f"{key} {d.text(number)}".rstrip(" ") + " " for key, d in decoded.items()]
            lines = _filtered(lines, hyp_filter)
            hypotheses = _table(lines)
            counts = [count(key, hypotheses[key]) for key in references if key in hypotheses]
            if not counts:
                cause = "it left no utterance to score"
                raise input_error(str(hyp_filter), None, cause, "Have it keep each line's id")
            write_lines(folder / _hypotheses_name(point), lines)
            summary = kaldi_details.wer_summary(counts, len(references) - len(counts))
            write_lines(folder / _wer_name(point), summary)
    if stage <= 1:
        best, line = _best_point(decode, list(numbers))
        with output_directory(Path(decode, _SCORING)) as folder:
            write_lines(folder / "best_wer", [f"{line} {decode}/{_wer_name(best)}"])
            if stats:
                _write_details(folder / "wer_details", data, decode, best, references)


def _wer_name(point: Point) -> str:
    return f"wer_{point[0]}_{point[1]}"


def _hypotheses_name(point: Point) -> Path:
    return Path(_SCORING, f"penalty_{point[1]}", f"{point[0]}.txt")


def _table(lines: Sequence[str]) -> dict[str, str]:
    return {row[0]: " ".join(row[1:]) for row in map(split_words, lines) if row}


def _decode(source: Source, pipeline: Pipeline) -> dict[str, Decoded]:
    """As in Kaldi, an utterance with no path has no hypothesis, and makes the score PARTIAL."""

    def items() -> Iterator[Numbered]:
        for archive, item in source.numbered():
            is_empty = isinstance(item, Lattice) and not item.num_arcs
            yield archive, Failure(item.key, "the lattice has no path") if is_empty else item

    decoded = {}
    for outcome in progress.track(pipeline.run(items(), None), "Utterances", None):
        if outcome.decoded is None:
            log.warning("Utterance %s is left out: %s.", outcome.key, outcome.failure)
        else:
            decoded[outcome.key] = outcome.decoded
    return decoded


def _filtered(lines: list[str], program: str | None) -> list[str]:
    """Pipes the lines through a program such as local/wer_output_filter."""
    if program is None:
        return lines
    given = encode("".join(f"{line}\n" for line in lines))
    # Only a shell runs a script with no #! line, as many filters are.
    done = subprocess.run(["bash", "-c", '"$0"', program], input=given, stdout=subprocess.PIPE)
    if done.returncode:
        cause = f"it failed with status {done.returncode}"
        raise input_error(program, None, cause, "It must copy standard input to standard output")
    return [line.decode("utf-8", "surrogateescape") for line in done.stdout.splitlines()]


def _best_point(decode: str, points: Sequence[Point]) -> tuple[Point, str]:
    """The first point with the least printed WER, as utils/best_wer.sh chooses, and its line."""
    found = {}
    for point in points:
        file = Input(Path(decode, _wer_name(point)))
        match = re.search(r"^%WER (\d+\.\d+) .*", file.text_head(), re.MULTILINE)
        if match is None:
            raise file.error(None, "it holds no WER", "Score again from --stage 0")
        found[point] = match
    best = min(found, key=lambda point: float(found[point][1]))
    return best, found[best][0]


def _write_details(
    folder: Path, data: str, decode: str, best: Point, references: Mapping[str, str]
) -> None:
    hypotheses = read_transcripts(decode / _hypotheses_name(best))
    pairs = {k: (split_words(v), hypotheses[k]) for k, v in references.items() if k in hypotheses}
    if not pairs:
        cause = f"it has none of the utterances of {data}"
        raise input_error(decode / _hypotheses_name(best), None, cause, "Score from --stage 0")
    alignments = {key: align(*pair) for key, pair in pairs.items()}
    utt2spk = Path(data, "utt2spk")
    speakers = read_mapping(utt2spk) if utt2spk.exists() else {}
    if unknown := len(pairs.keys() - speakers.keys()):
        log.warning("%s names no speaker for %d utterances; each stands alone.", utt2spk, unknown)
    files = {
        "lmwt": [best[0]],
        "wip": [best[1]],
        "per_utt": list(kaldi_details.per_utterance(alignments)),
        "per_spk": list(kaldi_details.per_speaker(alignments, speakers)),
        "ops": kaldi_details.operations(alignments),
        "wer_bootci": kaldi_details.bootstrap_interval([error_rate(*p) for p in pairs.values()]),
    }
    for name, lines in files.items():
        write_lines(folder / name, lines)
