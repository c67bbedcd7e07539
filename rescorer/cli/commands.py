"""The commands. Each calls the public function of its name, whose signature gives its options."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import click

import rescorer
from rescorer.cli.results import SOME_FAILED, describe_facts, print_auto_result, run_and_print
from rescorer.cli.signatures import LazyCommand, Parameters, parameters_of

Callback = Callable[..., int | None]
COMMANDS: dict[str, Callable[[], click.Command]] = {}


def _command(**settings: dict[str, Any]) -> Callable[[Callback], Callback]:
    """The docstring is the help. A callback that takes `as_json` gets --json."""

    def register(callback: Callback) -> Callback:
        name = callback.__name__

        def parameters() -> Parameters:
            found = parameters_of(getattr(rescorer, name), settings)
            help = "Print the result as one JSON object."
            as_json = click.Option(["--json", "as_json"], is_flag=True, help=help)
            return found + [as_json] * ("as_json" in callback.__annotations__)

        COMMANDS[name] = partial(
            LazyCommand, name, parameters, callback=callback, help=callback.__doc__
        )
        return callback

    return register


@_command()
def demo(output: str = "rescorer-demo") -> None:
    """Adapt and rescore a small packaged set. Needs no network.

    \b
    Example:
      rescorer demo -o first-try
    """
    result = rescorer.demo(output)
    print("The set is model-written text on beekeeping, spoken by a synthesiser and decoded by")
    print("PocketSphinx. Its figures say nothing about real speech.\n")
    print_auto_result(result)
    after, before = result.test, result.test.baseline
    assert before is not None
    mended = [key for key, counts in after.per_utterance.items() if not counts.errors]
    mended.sort(key=lambda key: -before.per_utterance[key].errors)
    print("\nSentences that are now right:")
    for key in mended[:3]:
        if before.per_utterance[key].errors:
            print(f"\n  before: {before.hypotheses[key]}\n  after:  {after.hypotheses[key]}")
    print(f"\nOpen the report: {os.path.join(output, 'report.html')}")


@_command(neural={"is_flag": False, "flag_value": ""})
def auto(as_json: bool, **given: Any) -> int:
    """Find the system with the fewest errors, and report on it.

    Builds and combines adapted models, tunes and picks on the dev set, and applies the best to the
    test set. Run it again after an interruption, and it resumes.

    \b
    Example:
      rescorer auto --dev exp/decode_dev --dev-ref data/dev/text --test exp/decode_test \\
          --ref data/test/text --old-lm data/lang_test/G.fst \\
          --background general.txt.gz --domain manuals.txt -o exp/auto
      rescorer auto --dev dev.npz --dev-ref dev.txt --test test.npz --tokens vocab.json \\
          --background general.txt.gz --domain manuals.txt -o best
      rescorer auto --test audio --recognizer openai/whisper-base --domain documents -o best
    """
    if given.get("neural") == "":
        given["neural"] = True
    result = rescorer.auto(**given)
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        print_auto_result(result)
        print(f"\nWrote hyp.txt, results.json, report.html and system to {given['output']}")
    return SOME_FAILED if result.test.failed else 0


@_command()
def score(inputs: tuple[str, ...], as_json: bool, **given: Any) -> int:
    """Count the errors of lattices, N-best lists, CTC posteriors, audio or hypotheses.

    INPUT is a decode directory, a file, a Kaldi specifier or -. Without references, the best
    hypotheses are printed.

    \b
    Example:
      rescorer score exp/tri1/decode --ref data/test/text --oracle
      rescorer score talk.mp3 --recognizer openai/whisper-base --hyp talk.srt
    """
    return run_and_print(rescorer.score, inputs, as_json, given)


@_command()
def rescore(inputs: tuple[str, ...], as_json: bool, **given: Any) -> int:
    """Swap the language model, and count the errors before and after.

    \b
    Example:
      rescorer rescore exp/tri1/decode --old-lm data/lang_test/G.fst --lm adapted.arpa.gz \\
          --ref data/test/text --oracle -o exp/tri1/decode_adapted
      rescorer rescore logits.npz --tokens vocab.json --lm adapted.arpa.gz --ref text
      rescorer rescore audio --recognizer openai/whisper-base --lm names.rlm
    """
    return run_and_print(rescorer.rescore, inputs, as_json, given)


@_command(output={"required": True})
def train(texts: tuple[str, ...], **given: Any) -> None:
    """Estimate an n-gram model from sentences, prose or documents.

    \b
    Example:
      rescorer train news.txt.gz --order 4 -o news.arpa.gz
    """
    rescorer.train(*texts, **given)


@_command()
def ppl(as_json: bool, **given: Any) -> None:
    """Measure a model's perplexity on a text.

    The perplexity counts </s>, and leaves out the words that the model lacks.

    \b
    Example:
      rescorer ppl adapted.arpa.gz held_out.txt
    """
    result = rescorer.ppl(**given)
    counts = f"{result.sentences} sentences, {result.words} words, {result.oovs} OOVs"
    line = f"perplexity {result.perplexity:.2f} on {counts}"
    print(json.dumps(result.to_dict()) if as_json else line)


@_command()
def compare(as_json: bool, **given: Any) -> None:
    """Say whether two systems differ by more than chance.

    HYP_A and HYP_B are transcripts, as --hyp writes them, or plain lines. The
    difference is B minus A, with a 95% interval and the matched-pairs test.

    \b
    Example:
      rescorer compare before.txt after.txt --ref data/test/text --utt2doc data/test/utt2spk
    """
    from rescorer.report.terminal import print_comparison

    comparison = rescorer.compare(**given)
    if as_json:
        print(json.dumps(comparison.to_dict()))
    else:
        print_comparison(comparison, given.get("unit", "word"))


@_command()
def convert(**given: Any) -> int:
    """Write lattices, lists, transcripts or a model in another format.

    A warning names whatever the new format cannot hold.

    \b
    Lattices:     kaldi, kaldi-text, kaldi-dir, slf, fst, fst-text, plf; as input also k2
    N-best lists: kaldi-nbest, kaldi-linear, espnet, jsonl, tsv, csv
    Posteriors:   as input, npz, npy, safetensors, kaldi-matrix, kaldi-matrix-scp;
                  from audio, npz and npy are written
    Transcripts:  text, trn, mlf, ctm, text-dir
    Models:       arpa, fst, carpa, rescorer

    \b
    Example:
      rescorer convert exp/tri1/decode lattices --to slf
      rescorer convert exp/tri1/decode lists.jsonl --nbest 20
      rescorer convert audio heard.npz --recognizer facebook/wav2vec2-base-960h
      rescorer convert lm.arpa.gz G.carpa --words words.txt
    """
    return SOME_FAILED if rescorer.convert(**given).get("failed") else 0


_DOT_HELP = "Draw the first lattice for Graphviz. Default: to standard output."


@_command(dot={"metavar": "[FILE]", "is_flag": False, "flag_value": "-", "help": _DOT_HELP})
def info(as_json: bool, **given: Any) -> int:
    """Describe lattices, lists, transcripts, a model or a text.

    \b
    Example:
      rescorer info exp/tri1/decode
      rescorer info utt1.slf --dot | dot -Tsvg > utt1.svg
    """
    facts = rescorer.info(**given)
    with redirect_stdout(sys.stderr if given.get("dot") == "-" else sys.stdout):
        print(json.dumps(facts) if as_json else describe_facts(facts))
    return SOME_FAILED if facts.get("failed") else 0
