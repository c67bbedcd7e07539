#!/usr/bin/env python3
"""Writes faster-whisper's N-best lists as JSON lines, for `rescorer score`, `rescore` and `auto`.

Each file is one utterance of at most 30 seconds, named as the file is. A list starts with Whisper's
own choice and repeats no text. A score is the sum of the tokens' natural log probabilities.
"""

import argparse
import json
import math
import os
import sys
import tempfile
from pathlib import Path
from typing import Any


class RecipeError(Exception):
    """Its message gives the cause and the remedy."""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("audio", nargs="+", type=Path, metavar="AUDIO", help="in any format that FFmpeg reads")
    add("--model", required=True, help="a size such as small, a Hugging Face name, or a folder")
    add("--nbest", type=int, default=10, metavar="N", help="also the beam's size; default: 10")
    add("--language", metavar="CODE", help="such as en; default: detected in each file")
    add("--device", default="auto", choices=["auto", "cpu", "cuda"], help="default: auto")
    add("--compute-type", default="default", metavar="TYPE", help="CTranslate2's, such as int8")
    add("-o", "--output", required=True, type=Path, metavar="OUT.jsonl")
    arguments = parser.parse_args()
    if arguments.nbest < 1:
        parser.error("--nbest must be 1 or more")
    # In `-o *.wav`, the shell would make a recording the output.
    if arguments.output.suffix not in (".jsonl", ".json") or arguments.output.is_dir():
        parser.error("-o must name a file that ends in .jsonl or .json")
    return arguments


def name_utterances(files: list[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for file in files:
        if (other := named.setdefault("_".join(file.stem.split()), file)) != file:
            raise RecipeError(f"{other} and {file} have one name. Rename one.")
    return named


def load_model(arguments: argparse.Namespace) -> Any:
    try:
        from faster_whisper import WhisperModel
    except ImportError as error:
        raise RecipeError(f"{error}. Run `pip install faster-whisper`.") from None
    try:
        model = WhisperModel(
            arguments.model, device=arguments.device, compute_type=arguments.compute_type
        )
    except Exception as error:  # the hub, the tokenizer and CTranslate2 share no narrower class
        raise RecipeError(
            f"{arguments.model} cannot be loaded ({error}). "
            "Check --model, --device and --compute-type."
        ) from None
    if arguments.language not in (None, *model.supported_languages):
        raise RecipeError(
            f"{arguments.model} has no language {arguments.language!r}. "
            f"Give one of these as --language: {' '.join(model.supported_languages)}."
        )
    return model


def encode(model: Any, file: Path) -> Any:
    from faster_whisper.audio import decode_audio, pad_or_trim

    extractor = model.feature_extractor
    try:
        with file.open("rb") as stream:  # FFmpeg would take a name with a colon for an address
            samples = decode_audio(stream, sampling_rate=extractor.sampling_rate)
    except Exception as error:  # PyAV raises even IndexError, for a video with no sound
        raise RecipeError(f"it cannot be read as audio ({error}). Check the file.") from None
    if not len(samples):
        raise RecipeError("it holds no sound. Check the file.")
    if len(samples) > extractor.n_samples:
        seconds = math.ceil(100 * len(samples) / extractor.sampling_rate) / 100
        raise RecipeError(
            f"it lasts {seconds:g} s, and Whisper hears {extractor.chunk_length} s at a time. "
            "Cut it at pauses, or use `rescorer score AUDIO --recognizer openai/whisper-base`, "
            "which takes any length."
        )
    # `transcribe` leaves the last frame out too, and the scores depend on it.
    return model.encode(pad_or_trim(extractor(samples)[:, :-1]))


def search(model: Any, file: Path, size: int, language: str | None) -> list[dict[str, Any]]:
    """As `transcribe` searches, which keeps only the winner."""
    from faster_whisper.tokenizer import Tokenizer
    from faster_whisper.transcribe import get_suppressed_tokens

    encoded, is_multilingual = encode(model, file), model.model.is_multilingual
    if is_multilingual and language is None:
        likeliest, _ = model.model.detect_language(encoded)[0][0]
        language = likeliest.strip("<|>")
    tokenizer = Tokenizer(model.hf_tokenizer, is_multilingual, task="transcribe", language=language)
    # With a length penalty of 0 the scores would be sums already, but the search would stop
    # sooner and favour hypotheses that leave words out.
    (result,) = model.model.generate(
        encoded,
        [model.get_prompt(tokenizer, [], without_timestamps=True)],
        beam_size=size,
        num_hypotheses=size,
        length_penalty=1,
        max_length=model.max_length,
        return_scores=True,
        suppress_tokens=get_suppressed_tokens(tokenizer, [-1]),
    )
    sums: dict[str, float] = {}
    for tokens, mean in zip(result.sequences_ids, result.scores, strict=True):
        if tokens:  # else the sum was divided by 0, and is lost
            # The end token is in the sum, but not in the length.
            sums.setdefault(" ".join(tokenizer.decode(tokens).split()), mean * len(tokens))
    if not sums:
        raise RecipeError("nothing was recognised. Check that it holds speech.")
    if len(result.sequences_ids[0]) >= (limit := model.max_length // 2):
        print(
            f"Warning: {file}: Whisper stopped at its limit of {limit} tokens, so it repeats "
            "itself or the end is missing. Cut the clip shorter.",
            file=sys.stderr,
        )
    # Without ranks, rescorer could take the best sum for Whisper's choice.
    return [
        {"text": text, "score": round(score, 4), "rank": rank}
        for rank, (text, score) in enumerate(sums.items(), 1)
    ]


def run(arguments: argparse.Namespace) -> int:
    output, audio, written = arguments.output, name_utterances(arguments.audio), 0
    model = load_model(arguments)
    output.parent.mkdir(parents=True, exist_ok=True)
    # Beside the output, since a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(prefix=".nbest-", dir=output.parent) as folder:
        with open(staged := Path(folder, "lists"), "w", encoding="utf-8") as lists:
            for number, (key, file) in enumerate(audio.items(), 1):
                print(f"Decoding {number}/{len(audio)}: {file}", file=sys.stderr)
                try:
                    hypotheses = search(model, file, arguments.nbest, arguments.language)
                except RecipeError as error:
                    print(f"Error: {file}: {error}", file=sys.stderr)
                    continue
                print(json.dumps({"id": key, "hypotheses": hypotheses}), file=lists)
                written += 1
        if not written:
            raise RecipeError(f"No file was decoded, so {output} was not written.")
        os.replace(staged, output)
    print(f"Wrote {written} of {len(audio)} lists to {output}.", file=sys.stderr)
    return int(written < len(audio))


if __name__ == "__main__":
    try:
        sys.exit(run(parse_arguments()))
    except (RecipeError, OSError, RuntimeError) as error:  # the last is CTranslate2's, as for CUDA
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
