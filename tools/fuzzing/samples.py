"""Small sound files to start from, in the forms that our own writers do not produce."""

import json
import struct

WORDS = "<eps> 0\na 1\nb 2\nc 3\n#0 4\n<s> 5\n</s> 6\n<unk> 7\n"
TEXT = "a b c\nb a\n\nc c à b\n<s> a <unk> </s>\n"
PROSE = "Mr. A said: “b, c!” It's a-b.\nThe 3 c’s (à b)\nwrap here.\n\nA b? C…\n"
LATTICES = (
    "u\n0 1 1 1,2,3_4\n0 1 2 2.5,1,5_5\n1 2 0 0,1,6\n1 3 3 1,-2,7\n2 3 1 0.5,0,\n3 0.5,0,8\n\n"
    "v\n0 1 2 1,1,3\n1 0,0,\n\n"
)
ARPA = """\\data\\
ngram 1=6
ngram 2=4
ngram 3=2

\\1-grams:
-1.5 <unk>
-99 <s> -0.3
-0.8 </s>
-0.6 a -0.2
-0.7 b -0.1
-0.9 c

\\2-grams:
-0.3 <s> a -0.1
-0.4 a b -0.2
-0.5 b </s>
-0.6 b c

\\3-grams:
-0.2 <s> a b
-0.3 a b c

\\end\\
"""


def _name(text: str) -> bytes:
    return struct.pack("<i", len(text)) + text.encode()


def fst_header(container: str, arc_type: str, flags: int, states: int, arcs: int) -> bytes:
    counts = struct.pack("<iiQqqq", 2, flags, 3, 0, states, arcs)
    return struct.pack("<i", 2125659606) + _name(container) + _name(arc_type) + counts


def const_fst() -> bytes:
    """A grammar that is no n-gram model, with symbols of its own."""
    symbols = struct.pack("<i", 2125658996) + _name("w") + struct.pack("<qq", 3, 3)
    symbols += b"".join(_name(w) + struct.pack("<q", i) for i, w in enumerate(("<eps>", "a", "b")))
    states = struct.pack("<f4I f4I", float("inf"), 0, 2, 0, 0, 0.5, 2, 2, 1, 1)
    arcs = ((1, 1, 1.0, 1), (1, 1, 2.0, 0), (0, 0, 0.5, 0), (2, 2, 1.5, 1))
    body = states + b"".join(struct.pack("<iifi", *arc) for arc in arcs)
    return fst_header("const", "standard", 2, 2, 4) + symbols + body


def plain_lattice(arc_type: str, cost: str) -> bytes:
    """A Kaldi lattice that is not compact."""
    never = float("inf")
    body = struct.pack(f"<2{cost}q", never, never, 2)
    body += b"".join(struct.pack(f"<ii2{cost}i", 9, word, 1, word, 1) for word in (1, 2))
    body += struct.pack(f"<2{cost}q", 0, 0, 0)
    return b"u " + fst_header("vector", arc_type, 0, 2, 0) + body


def first_carpa() -> bytes:
    """G.carpa in Kaldi's first layout."""

    def numbers(code: str, *values: int) -> bytes:
        return b"".join(struct.pack(f"<b{code}", struct.calcsize(code), v) for v in values)

    memory = struct.pack("<ffiif ffi ffi", -99, -1, 1, 1, -0.25, -2, 0, 0, -3, -0.5, 0)
    states = numbers("i", 11, *struct.unpack("<11i", memory))
    tables = numbers("i", 7) + numbers("q", 0, 9, 0, 0, 0, 1, 6) + numbers("i", 0)
    return b"\0B" + numbers("i", 5, 6, -1, 2) + states + tables


# By the format's name in the registry.
DIALECTS: dict[str, list[str | bytes]] = {
    "kaldi": [plain_lattice("lattice4", "f"), plain_lattice("lattice8", "d")],
    "kaldi-text": ["u \n0 1 9 1 1,2\n1 2 0 2\n2\n\nv\n\nw\n3 0 a 1,2,\n0 1,0,\n\n"],
    "slf": [
        'VERSION=1.0\nUTTERANCE="u"\nbase=10 lmscale=9 prscale=2 tscale=1\nNODES=3 LINKS=3\n'
        "I=0 t=0 W=!NULL\nI=1 t=0.5 W=\\'a a=-1\nI=2 t=1 W=\\303\\240\n"
        "J=0 S=0 E=1 a=-1 l=-2\nJ=1 START=1 END=2 r=-1\nJ=2 S=0 E=2 W='b c' d=:a,0.1:\n",
        "# PocketSphinx\nVERSION=1.0\nstart=2\nend=0\nN=3 L=2\nI=0 t=1 W=!SENT_END v=1\n"
        "I=1 t=0.2 W=a(2)\nI=2 t=0 W=!SENT_START\nJ=0 S=2 E=1 a=-5 p=1\nJ=1 S=1 E=0 a=-7\n",
    ],
    "fst-text": [
        "0 1 1 0.5\n0 1 2\n1 2 0 1.5\n2 0.5\n",
        "u\n0 1 a a 1\n1\n\nv\n0 1 1 2 0.5\n1\n\n",
    ],
    "k2": [
        "k2.Fsa: 0 1 5 1 -0.5\n0 1 6 2 -1\n1 2 -1 -1 0\n2\n",
        "0 1 5 [ 1 2 ] -0.5\n0 1 6 [ ] -1\n1 2 -1 [ -1 ] 0\n2\n",
        "FsaVec[0]: 0 1 5 1 -0.5\n1 2 -1 -1 0\n2\nFsaVec[1]: 0 1 6 2 -1\n1 2 -1 -1 0\n2\n"
        'properties_str = "Valid".\naux_labels: tensor([ 1, -1, 2, -1], dtype=torch.int32)\n',
    ],
    "recogs": [
        "u:\tref=['a', \"b's\"]\nu:\thyp=['\\xe0']\nu:\ttimestamp_hyp=[0.1]\n"
        "v:\tref=[]\nv:\thyp=c\n"
    ],
    "nemo-beams": ["a b c\t-1.5\na b a\t-2.5\nc\t-0.5\n\t-inf\n"],
    "srilm": [
        "-2.5 -1 2 <s> a -pau- b </s>\n-3 -0.5 0\n",
        "NBestList1.0\n(-20) a b\n(-30) a\n",
        "NBestList2.0\n(-9) a ( st: 0.0 et: 0.3 g: -4 a: -9 ) b ( st: 0.4 et: 0.8 g: -6 a: -1 )\n",
    ],
    "moses": [
        "0 ||| a |0-0| b ||| LM0= -9 tm: -1 -2 ||| -4 ||| 0-0\n0 ||| a ||| LM0= -3 ||| -5\n"
        "1 |||  ||| ||| -1\n"
    ],
    "plf": ["((('a',-0.5,1),(\"b\\'\",-1,0.2,2),),(('*EPS*',0,1),),)\n()\n"],
    "jsonl": [
        '{"id": "u", "texts": ["a b", "b"], "scores": [-1, -2.5], "ref": "a"}\n'
        '{"v": [["a", -1], ["b c", -2]], "w": {"hyp_1": {"text": ["a"], "score": 0}}}\n',
        '{"utts": {"u": {"output": [{"rec_text": "a<space>b<eos>", "score": -1}]}}}',
    ],
    "csv": [
        'Title\n\nID;Rank;Text;Score;lm_cost;ref\nu;1;"a; ""b""";-1,5;2;a\nu;2;"b\nc";-2;3;a\n'
    ],
    "mlf": [
        '#!MLF!#\n"*/u.rec"\n0 100 x -1 a\n100 200 y -2\n///\n0 200 z -3 b\n.\n"v.lab"\nc\n.\n'
    ],
    "trn": ["a { b / c / @ } (c) (u)\n;; note\n(v)\n"],
    "ctm": [
        ";; made up\nu 1 0.00 0.30 a 0.9\nu 1 0.30 0.20 b\nu 1 2.5 0.1 c NA\nv A 0 1 <s> 1\n",
        "u 1 * * <ALT_BEGIN>\nu 1 0.1 0.2 a\nu 1 * * <ALT>\nu 1 0.1 0.2 @\nu 1 * * <ALT_END>\n",
    ],
    "stm": [
        ";; made up\nu A s 0.5 2.0 <o,f> a { b / {c/@} } (b)\n"
        "u B s 1 2.5 IGNORE_TIME_SEGMENT_IN_SCORING\nu A t 2 3\n"
    ],
}
REFERENCES = {"u": ["a", "b"], "v": ["c"]}
COLUMNS = [None, None, None, {"id": "clip", "text": "x"}, {"ref": "text", "cost": "y"}, {"id": ""}]
_RIVALS = [{"transcript": "a b", "confidence": 0.5}, {"transcript": "a c"}]
_NBEST = [{"Confidence": 0.5, "Lexical": "a b"}, {"Confidence": 0.6, "Lexical": "a"}]
_WORDS = [{"word": "a", "conf": 1, "start": 0}]
_PARTS = [{"start": 2, "end": 3, "text": "c"}, {"start": 0, "end": 2, "text": "a b"}]
REPLIES = [
    "".join(json.dumps(value) + "\n" for value in values)
    for values in (
        [{"results": [{"alternatives": _RIVALS, "channelTag": 1}, {"alternatives": _RIVALS}]}],
        [{"results": [{"alternatives": _RIVALS}] * 2, "id": "u", "ref": "a b a"}],
        [{"RecognitionStatus": "Success", "NBest": _NBEST, "Offset": 1}, {"RecognitionStatus": 3}],
        [{"recognizedPhrases": [{"channel": 0, "offsetInTicks": 5, "nBest": _NBEST}] * 2}],
        [{"results": {"transcripts": _RIVALS[:1], "segments": [{"alternatives": _RIVALS}]}}],
        [{"results": {"channels": [{"alternatives": _RIVALS}] * 2}}],
        [{"is_final": final, "channel": {"alternatives": _RIVALS}} for final in (False, True)],
        [{"partial": "a"}, {"result": _WORDS, "text": "a"}, {"text": ""}],
        [{"metadata": {"confidence": -5}, "words": _WORDS, "alternatives": []}],
        [{"segments": _PARTS}],
        [{"id": "u", "supervisions": _PARTS}, {"id": "v", "supervisions": []}],
        [[{"input": ["a b", "a"], "output": "a b", "score": [-2, -1]}] * 2],
        [[["a b", None, [], -2, -7], ["a", None, [], -1, -8]]],
        [{"text": ["a b", "a c"], "logit_score": [-2, -1], "lm_score": [-7, -8]}],
        [[{"session_id": "u", "speaker": n, "start_time": n, "words": "a b"} for n in (0, 1)]],
        [{"audio_filepath": "u", "offset": n, "text": "a b", "pred_text": "a"} for n in (0, 1)],
        [{"id": ["u", "v"], "ref": ["a b", "c"], "hyp": ["a", "c"]}],
        [{"clip": "u", "text": "a b", "all": [{"x": "a b", "y": -1}, {"x": "a c", "y": -2}]}],
    )
]
WITH_COLUMNS = [
    "clip,text,x,y\nu,a b,a b,1.5\nu,a b,a c,2.5\nv,c,c,0.5\n",
    "id\trank\tpred\tgold\tscore\nu\t2\ta\ta b\t7\nu\t1\ta b\ta b\t2\nv\t1\tc\tc\t0\n",
    "id;start;end;text;confidence\nu;0;2;a b;0,5\nu;0;2;a c;0\nu;00:02,5;4;c;\n",
    "| id | hyp | am | lm | score |\n|---|\n| u | a | -1 | -2 | -3 |\n| u | b | -3 | -1 | -4 |\n",
    *DIALECTS["recogs"],
]
TRANSCRIPTS = [
    "u a b c\nv\nw à\tb\n",
    "u-1 a b\nu-2 a\nv-1 c\n",
    "id,text\nu,a b\nv,c\n",
    '{"id": "u", "text": "a b"}\n',
    *DIALECTS["trn"],
    *DIALECTS["mlf"],
    *DIALECTS["ctm"],
    *DIALECTS["stm"],
    "u ▁a b ▁ <0xC3> <0xA0>\nv c@@ a ##b\n",
    "u a Ġb Ã ł Ġc\nv Twenty-five, “à” $1.50!\n",
]
DOCUMENTS = [
    PROSE,
    "$1,200.50 or 5 € in 1999, -3.5% of 21st 9:05 1/2 1990s Q3 $2 million 1.2.3 ½ 35°C\n",
    "蜂王产卵。好\n",
    "<!doctype html><meta charset=latin-1><p>A&nbsp;<b>b</b>.<script>c</script><![x]><pre><code>a",
    "1\n00:00:01,000 --> 00:00:02,000\n<i>A</i> [b]\n\n2\n00:00:04,000 --> 00:00:05,000\nA: c.\n",
    "WEBVTT\n\n00:01.000 --> 00:02.000\n<v a>b c\n",
    '{"audio_filepath": "a.wav", "text": "A b."}\n{"body": "c"}\n',
    "id,text\nu,A b\nv,c\n",
    *DIALECTS["stm"],
]
GLMS = [
    ";;\n* copy_no_hit = 'T'\nAB => A B / [ ] __ [ ] ;; c\n"
    ';; INPUT_DEPENDENT_APPLICATION = "hyp"\n[IT\'S] => [{IT IS / @}]\n'
]
MAPPINGS = ["u r\nv r\n", 'u,"r 1"\nv,s\n']
TABLES: list[str | bytes] = [
    "u-1 1.5\nu-2 2\nv [ 1 2\n 3 ]\n",
    b"u-1 \0B\4" + struct.pack("<f", 1) + b"u-2 \0B\x08" + struct.pack("<d", 2),
    b"u \0BFV \4"
    + struct.pack("<iff", 2, 1, 2)
    + b"v \0BDM "
    + struct.pack("<bibid", 4, 1, 4, 1, 3),
    b"u \0BCM2 " + struct.pack("<ffiiHH", 0, 1, 1, 2, 5, 9),
]
PHRASES = [
    "a b\t2.5\nc\nnew a 3\nb c :1e1\n",
    "phrase,weight\na b,2.5\nc 7,\n",
    "a b;2\nc;1\n",
    '[{"phrase": "a b", "boost": 2}, ["c", 3], "a"]\n',
]
COUNTS = ["a 3\nb\t2.5\n</s> 2\n<s> a 2\na b 2\nb </s> 1\n<s> a b 1\na b </s> 1\n"]
RESULTS = [
    '{"lmwt": 9, "wip": 1, "weights": {"a": 1}, "baseline": {"lmwt": 0, "wip": 0}}',
    '{"lmwt": 1, "wip": 0, "search": {"blank_penalty": 0.5, "oov_penalty": 0, "beam_width": 9}}',
]
