"""An error names the keyword to a Python caller, and the flag on the command line."""

import ast
import pickle
import re
from pathlib import Path

import pytest
from support.recipes import DEMO

import rescorer
from rescorer.support.errors import with_flags
from rescorer.support.keywords import with_keywords

DECODE = DEMO / "test/decode"


@pytest.mark.parametrize(
    ("options", "flags", "keyword", "flag"),
    [
        ({}, [], '`old_lm="graph"`', "--old-lm graph"),
        ({"frame_shift": 0}, ["--frame-shift", 0], "`frame_shift` is 0", "--frame-shift is 0"),
        ({"lmwt": "x"}, ["--lmwt", "x"], "`lmwt` 'x'", "--lmwt 'x'"),
        ({"jobs": 0}, ["-j", 0], "`jobs` is 0", "--jobs is 0"),
    ],
)
def test_each_caller_gets_its_own_name(cli, options, flags, keyword, flag):
    with pytest.raises(rescorer.RescorerError, match=keyword) as caught:
        rescorer.rescore(DECODE, lm=DEMO / "G.fst", **options)
    assert "--" not in str(caught.value)
    assert flag in cli("rescore", DECODE, "--lm", DEMO / "G.fst", *flags).err
    assert flag in with_flags(pickle.loads(pickle.dumps(caught.value)))  # as from a worker


def test_users_text_and_other_programs_flags_stay():
    with pytest.raises(rescorer.RescorerError, match=r"^my --words file: "):
        rescorer.score("my --words file")
    text = "Kaldi's id '--ref' is in a--b. Run `tool --to x`, or compile-lm --text=yes"
    assert with_keywords(f"{text}; give --from kaldi.") == f'{text}; give `input_format="kaldi"`.'
    assert str(rescorer.RescorerError("Give --words.")) == "Give --words."


def test_every_flag_in_a_message_is_a_keyword_and_no_error_bypasses_them():
    pinned = (Path(__file__).parents[1] / "data/surface.txt").read_text("utf-8")
    keywords = set(re.findall(r"\((?:\d: )?(\w+)", pinned))
    package, seen = Path(rescorer.__file__).parent, set()
    for path in package.rglob("*.py"):
        source = path.read_text("utf-8")
        assert "RescorerError(" not in source or path.name == "errors.py"
        if path.parent.name == "cli" or path.name in ("keywords.py", "score_kaldi.py"):
            continue
        for node in ast.walk(ast.parse(source)):
            if (
                isinstance(node, ast.Constant)
                and isinstance(node.value, str)
                and "\n" not in node.value
            ):
                named = with_keywords(re.sub("`.*?`", "", node.value))
                seen |= set(re.findall(r"`(\w+)[`=]", named))
    assert len(seen) > 30 and seen <= keywords
