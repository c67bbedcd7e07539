"""The options that several functions share, each declared once.

A function's signature says which options it takes, and their types and defaults. This table gives
their help and their sound values. The command line, the docstrings and the checks come from both.
"""

import functools
import inspect
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, NamedTuple, TypeVar, cast, get_args, get_origin

from rescorer.support.errors import check_choice, check_range, type_error, usage_error
from rescorer.support.keywords import with_keywords

F = TypeVar("F", bound=Callable[..., Any])


class Option(NamedTuple):
    metavar: str
    help: str
    in_python: str = ""  # what else a function takes for it
    choices: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None
    may_be_none: bool = True


def _choice(choices: str, help: str) -> Option:
    return Option("", help, choices=tuple(choices.split()))


_TABLE, _TEXTS = "Or a dictionary by utterance id.", "A text may be a list of word lists."
_NUMBERS = "A number, a list, or text such as `7:17`."

OPTIONS = {
    # Reading
    "words": Option("FILE", "Symbol table, if it is not where Kaldi's layout puts it."),
    "tokens": Option(
        "FILE",
        "The labels of CTC posteriors: vocab.json, tokens.txt, a SentencePiece model, or a Hugging "
        "Face model's folder or name.",
        "Or a list of labels, a dictionary from label to id, or a tokenizer.",
    ),
    "recognizer": Option(
        "NAME",
        "The input is audio, and this Whisper or CTC model hears it: a Hugging Face name, such as "
        "openai/whisper-base, or a folder.",
    ),
    "encoding": Option("NAME", "Encoding of the text files that are not UTF-8."),
    "input_format": Option("FORMAT", "The input's format. Default: by content."),
    "frame_shift": Option(
        "SECONDS",
        "Where no file gives it. Posteriors are taken to have 0.02; the default is for alignments.",
        bounds=(1e-6, 10),
    ),
    "column": Option(
        "ROLE=NAME",
        "The column of a table or JSON that holds the id, text, ref, score, cost, lm or rank.",
    ),
    "allow_commands": Option("", "Run the commands that an scp file holds."),
    "scores": Option("NAME=TABLE", "An extra cost of each hypothesis, from a Kaldi table."),
    "ids": Option("", "Whether each line of text starts with an utterance id."),
    "utt2doc": Option("FILE", "Each utterance's recording.", _TABLE),
    "utt2domain": Option("FILE", "Each utterance's domain.", _TABLE),
    # Counting errors
    "ref": Option("TEXT", "References, if they are not where Kaldi's layout puts them.", _TABLE),
    "dev_ref": Option(
        "TEXT", "The dev set's references, if not where Kaldi's layout puts them.", _TABLE
    ),
    "unit": _choice("word char", "What to count."),
    "case": _choice(
        "auto keep lower upper",
        "auto ignores case where one side is all upper case and the other all lower.",
    ),
    "ignore": Option("WORDS|FILE", "Words not to count, such as '<unk>,[noise]'."),
    "mode": _choice(
        "all present", "all counts a missing utterance as deleted; present leaves it out."
    ),
    "normalize": _choice(
        "none basic english",
        "How both sides are written before errors are counted. basic drops case and punctuation; "
        "english is Whisper's normaliser.",
    ),
    "language": Option("CODE", "For Whisper, case rules and the spelling of numbers, such as de."),
    "pieces": _choice("auto keep", "auto joins word pieces, such as ▁op en and op@@ en."),
    "optional_words": Option("", "A word in round brackets may be left out, as with sclite -D."),
    "glm": Option("FILE", "Rewrite both sides by these NIST mapping rules first."),
    "keywords": Option(
        "FILE",
        "Also give the error rates on these words, one a line, and on all others.",
        "Or a list of them.",
    ),
    "oracle": Option("", "Also give the oracle, and WER on T+ and T-."),
    # Decoding
    "lmwt": Option(
        "VALUES",
        "LM weights. Default: 7:17; 0:1:0.05 for end-to-end lists; 0.1:2:0.1 for posteriors; "
        "0:0.8:0.05 for Whisper.",
        _NUMBERS,
    ),
    "wip": Option(
        "VALUES",
        "Word penalties. Default: 0,0.5,1; -8:4 for end-to-end lists; -3:3:0.5 for posteriors; "
        "-8:-1 for Whisper.",
        _NUMBERS,
    ),
    "weight": Option("NAME=VALUES", "Weights to try for an extra cost."),
    "weights_from": Option(
        "RESULT.json",
        "Use the weights that a run on the dev set chose, from the JSON that it printed.",
        "Or its `Result`.",
    ),
    "mbr": Option("", "Decode for minimum Bayes risk, not the best path."),
    "beam": Option(
        "X",
        "Prune to this beam before --mbr, --ctm and --sausages. Default: 12.",
        bounds=(0, float("inf")),
    ),
    # Models
    "lm": Option(
        "MODEL", "The new model: a file, hf:NAME or py:module:object.", "Or a model or a function."
    ),
    "old_lm": Option(
        "FILE|graph|none",
        "The first pass's G.fst or ARPA file; graph drops the whole graph cost; none keeps it. "
        "For posteriors: an n-gram model to guide the search, if --lm cannot.",
    ),
    "oov_penalty": Option("COST", "Added for each word that the model lacks.", bounds=(-1e6, 1e6)),
    "blank_penalty": Option(
        "COST",
        "For posteriors: added to the blank in each frame, against deletions. "
        "Default: 0.75 times the LM weight.",
        bounds=(-100, 100),
    ),
    "beam_width": Option(
        "N",
        "Hypotheses that the search keeps. Default: 5 for Whisper; for posteriors 256, or 768 with "
        "a system.",
        bounds=(1, 1e6),
    ),
    "paths": Option(
        "N", "Paths of each utterance that a whole-sentence model scores.", bounds=(1, 1e6)
    ),
    "background": Option("TEXT|MODEL", "General text, or a model of it.", _TEXTS),
    "domain": Option(
        "TEXT|MODEL|DIR", "Your text, or a recogniser's hypotheses, CTM or lattices.", _TEXTS
    ),
    "dev": Option("TEXT", "Text to tune on. Default: the last tenth of the domain text.", _TEXTS),
    "order": Option("N", "Of the models made from text. Default: that of a given model, else 3."),
    "smoothing": _choice("kneser-ney katz shift-beta witten-bell", "Of the n-gram counts."),
    "weights": Option(
        "W,W,...", "One for each --background, then one for each --domain. Default: tuned."
    ),
    "minutes": Option("X", "The most time to spend on fine-tuning.", bounds=(0, 1e6)),
    # Writing
    "output": Option("MODEL", "The suffix chooses: .arpa[.gz], .fst, .carpa, else rescorer's own."),
    "to": Option("FORMAT", "The output's format. Default: by its suffix, else the input's."),
    "hyp": Option("FILE", "Write the hypotheses at the best grid point."),
    "nbest": Option("N", "Write the N best distinct strings.", bounds=(1, 1e6)),
    "ctm": Option("FILE", "Write word times and confidences."),
    "sausages": Option("FILE", "Write confusion networks."),
    # Running
    "jobs": Option("N", "Cores to use. Default: all.", bounds=(1, 1024)),
    "scheduler": Option("ADDRESS", "Run on this Dask scheduler, a task an archive."),
}

_LANGUAGE = re.compile(r"([A-Za-z]{2}|ccp|chr|fil|haw|lrc|vec|yue)([-_][A-Za-z0-9]{2,8}){0,2}")
_ENTRY = re.compile(r"^    \**(\w+)(?: \((\S+)\))?: (.*(?:\n        .*)*)", re.M)


def flag_of(keyword: str) -> str:
    return "--from" if keyword == "input_format" else "--" + keyword.replace("_", "-")


def split_docstring(function: Callable[..., Any]) -> tuple[str, dict[str, Option], str]:
    """What stands before `Args:`, the entries `name (METAVAR): help` under it, and the example."""
    text, heading, example = (inspect.getdoc(inspect.unwrap(function)) or "").partition("Example:")
    before, _, entries = text.partition("Args:\n")
    own = {
        name: Option(value, " ".join(help.split())) for name, value, help in _ENTRY.findall(entries)
    }
    return before.rstrip(), own, heading + example


def options_of(function: Callable[..., Any]) -> dict[str, Option]:
    """Each parameter's option. An entry in the docstring replaces the table's help."""
    own, options = split_docstring(function)[1], {}
    for name, parameter in inspect.signature(function).parameters.items():
        option = OPTIONS.get(name, Option("", ""))
        if name in own:
            option = option._replace(metavar=own[name].metavar, help=own[name].help, in_python="")
        for hint in (parameter.annotation, *get_args(parameter.annotation)):
            if get_origin(hint) is Literal:
                option = option._replace(choices=get_args(hint))
        options[name] = option._replace(may_be_none=parameter.default is None)
    return options


def check_options(options: Mapping[str, Option], given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if name not in options or (value is None and options[name].may_be_none):
            continue
        if options[name].choices:
            check_choice(flag_of(name), value, options[name].choices)
        if bounds := options[name].bounds:
            check_range(flag_of(name), value, *bounds)
        if name == "language" and not (isinstance(value, str) and _LANGUAGE.fullmatch(value)):
            raise usage_error(
                f"--language is {value!r}. Give a two-letter code, such as en, de, tr or pt-BR."
            )
        if name in ("nbest", "beam_width"):
            check_whole(name, value)


def check_whole(keyword: str, value: Any) -> None:
    try:
        operator.index(value)
    except TypeError:
        raise type_error(keyword, value, "a whole number") from None


def takes_options(function: F, unchecked: Collection[str] = ()) -> F:
    """Checks the keywords of each call, and lists every argument in the docstring."""
    before, _, example = split_docstring(function)
    options, lines = options_of(function), []
    for name, option in options.items():
        choices = f"One of: {', '.join(option.choices)}." * bool(option.choices)
        if option.help:
            text = " ".join(filter(None, (with_keywords(option.help), choices, option.in_python)))
            lines.append(f"    {name}: {text}\n")

    checked_options = {name: option for name, option in options.items() if name not in unchecked}

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check_options(checked_options, keywords)
        return function(*arguments, **keywords)

    checked.__doc__ = f"{before}\n\nArgs:\n{''.join(lines)}\n{example}"
    return cast(F, checked)
