from typing import Any

import click


@click.command("score-kaldi", hidden=True)
@click.argument("data")
@click.argument("lang")
@click.argument("decode")
@click.option("--lmwt", default="7:17", metavar="VALUES", help="LM weights.")
@click.option("--wip", default="0.0,0.5,1.0", metavar="LIST", help="Word penalties.")
@click.option("--mbr", type=bool, default=False, help="Decode for minimum Bayes risk.")
@click.option("--beam", default=6.0, help="Prune to this beam before MBR.")
@click.option("--stage", default=0, help="1 keeps the hypotheses and counts that are there.")
@click.option("--stats", type=bool, default=True, help="Write wer_details.")
@click.option("--ref-filter", metavar="PROGRAM", help="Pipe the references through this.")
@click.option("--hyp-filter", metavar="PROGRAM", help="Pipe the hypotheses through this.")
def command(**given: Any) -> None:
    """The work behind recipes/kaldi/score_kaldi.sh. Call that: this is not a public interface.

    \b
    Example:
      rescorer score-kaldi data/test data/lang exp/tri1/decode
    """
    from rescorer.api.score_kaldi import score_kaldi

    score_kaldi(**given)
