from typing import TYPE_CHECKING, Any

import click

import rescorer
from rescorer.cli import options
from rescorer.cli.results import SOME_FAILED

if TYPE_CHECKING:
    from rescorer.experiment.results import AutoResult


@click.command("auto")
@click.option(
    "--test",
    metavar="INPUT",
    required=True,
    multiple=True,
    help="The lattices or lists to improve.",
)
@click.option("--ref", metavar="TEXT", help="Their references. They are only scored against.")
@click.option("--dev", metavar="INPUT", multiple=True, help="Lattices or lists to tune on.")
@click.option("--dev-ref", metavar="TEXT", help="Their references.")
@click.option(
    "--background",
    metavar="TEXT|MODEL",
    required=True,
    multiple=True,
    help="General text; or a model, which gains less.",
)
@click.option(
    "--domain", metavar="TEXT|DIR", multiple=True, help="Text on your subject. Prose will do."
)
@options.utt2domain
@options.utt2doc
@options.old_lm
@options.words
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    required=True,
    help="For hyp.txt, results.json, report.html and system.",
)
@click.option("--quick", is_flag=True, help="Fewer models and less tuning.")
@click.option("--neural", metavar="NAME", help="Also use this Hugging Face causal model.")
@click.option(
    "--paths", type=int, metavar="N", help="Paths of each utterance that it scores. Default: 30."
)
@click.option(
    "--lmwt", metavar="VALUES", help="LM weights to try for the first pass, as for score."
)
@click.option("--wip", metavar="VALUES", help="Word penalties to try for the first pass.")
@options.counting
@options.mode
@options.ids
@options.encoding
@options.input_format
@options.allow_commands
@options.jobs
@options.as_json
def command(as_json: bool, **given: Any) -> int:
    """Find the system with the fewest errors, and report on it.

    Builds and combines adapted models, tunes and picks on the dev set, and applies the best to the
    test set. Run it again after an interruption, and it resumes.

    \b
    Example:
      rescorer auto --dev exp/decode_dev --dev-ref data/dev/text --test exp/decode_test \\
          --ref data/test/text --old-lm data/lang_test/G.fst \\
          --background general.txt.gz --domain manuals.txt -o exp/auto
    """
    result = rescorer.auto(**options.given(given))
    if as_json:
        options.print_json(result.to_dict())
    else:
        print_auto_result(result)
        print(f"\nWrote hyp.txt, results.json, report.html and system to {given['output']}")
    return SOME_FAILED if result.test.failed else 0


def print_auto_result(result: "AutoResult") -> None:
    from rescorer.report.methods import print_methods
    from rescorer.report.terminal import print_result

    print_methods(result.methods)
    if result.test.best.counts is not None:
        print()
        print_result(result.test)
    for warning in result.warnings:
        print(f"\nWARNING: {warning}")
