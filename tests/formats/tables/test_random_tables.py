"""Tables and JSON with random names, orders and extra columns give the true count or a refusal."""

import csv
import io
import json
import random
from collections import Counter

import kaldialign
import pytest
from support.reading import put

import rescorer

WORDS = [
    f"{a}{b}" for a in ("ba", "ko", "mi", "su", "te", "ra") for b in ("n", "ll", "x", "ra", "p")
]
EITHER = ["text", "transcript", "sentence", "Transcription", "words", "txt"]
NAMES = {
    "id": ["id", "utt_id", "Key", "file", "audio_filepath", "clip", "n", "sample", "uid"],
    "text": ["hyp", "pred", "Prediction", "pred_text", "asr", "whisper_output", "run7", *EITHER],
    "ref": ["ref", "Reference", "truth", "gold", "target", "label", "human", *EITHER],
    "score": ["score", "logprob", "sequences_scores", "ll", "total_score", "beam_score"],
    "cost": ["cost", "nll", "loss", "total_cost"],
    "rank": ["rank", "hyp_rank", "n", "position"],
}
# An extra column may have a usual name that is not its own.
EXTRAS = {
    "note": ["notes", "comment", "prompt", "topic", "sentence", "text"],
    "speaker": ["speaker", "name", "spk", "model", "file"],
    "path": ["wav", "path", "audio", "source"],
    "seconds": ["duration", "length", "snr"],
    "count": ["n", "num_words", "index", "year"],
    "other system": ["old", "baseline", "previous"],
}
FORMS = ("csv", "tsv", "semicolons", "lines", "array", "map", "nested")


def sentence(rng):
    return rng.choices(WORDS, k=rng.randint(3, 8))


def misheard(rng, words):
    heard = [rng.choice(WORDS) if rng.random() < 0.2 else word for word in words]
    return " ".join(heard[rng.random() < 0.2 :] + rng.choices(WORDS, k=rng.random() < 0.2))


def made_up(rng):
    return "".join(rng.choices("qxzvjw", k=rng.randint(2, 5))) + rng.choice(("", "", "2", "_b"))


def utterances(rng, is_list, extras):
    """Each one's rows by role, and the recogniser's choice comes first."""
    is_numbered = rng.random() < 0.3
    for number in rng.sample(range(1, 40), rng.randint(3, 9)):
        words, scores = sentence(rng), sorted(rng.sample(range(1, 400), 4))
        shared = {
            "id": number if is_numbered else f"u{number}",
            "ref": " ".join(words),
            "note": " ".join(rng.choices(("loud", "room", "far", "mic", "fine"), k=3)),
            "speaker": rng.choice(("s1", "s2")),
            "path": f"audio/{rng.getrandbits(30)}.wav",
            "seconds": round(rng.uniform(1, 9), 2),
        }
        yield [
            {
                **shared, "text": misheard(rng, words), "score": -cost / 8, "cost": cost / 8,
                "rank": rank, "count": rng.randint(3, 50), "other system": misheard(rng, words),
            }
            for rank, cost in enumerate(scores[: rng.randint(2, 4) if is_list else 1], 1)
        ]  # fmt: skip


def written(form, names, lists):
    def cells(row, roles=names):
        return {names[role]: row[role] for role in names if role in roles}

    rows = [cells(row) for rows in lists for row in rows]
    if form == "lines":
        return "".join(json.dumps(row) + "\n" for row in rows)
    if form == "array":
        return json.dumps(rows, indent=1)
    if form == "map":
        inner = names.keys() - {"id"}
        return json.dumps({rows[0]["id"]: [cells(row, inner) for row in rows] for rows in lists})
    if form == "nested":
        inner = {"text", "score", "cost", "rank", "count", "other system"}
        records = (
            cells(rows[0], names.keys() - inner) | {"nbest": [cells(row, inner) for row in rows]}
            for rows in lists
        )
        return "".join(json.dumps(record) + "\n" for record in records)
    text, delimiter = io.StringIO(), {"csv": ",", "tsv": "\t", "semicolons": ";"}[form]
    writer = csv.DictWriter(text, list(names.values()), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def trial(seed, folder):
    """The file, the references, the true counts, and the columns' names by role."""
    rng = random.Random(seed)
    is_list, has_ref = rng.random() < 0.5, rng.random() < 0.6
    extras = rng.sample(list(EXTRAS), rng.randint(0, 3))
    roles = ["id", "text", *["ref"] * has_ref, *extras]
    if is_list:
        roles += rng.choice((["score"], ["cost"], ["rank"], ["rank", "score"]))
    rng.shuffle(roles)
    names = {}
    for role in roles:
        pool = [name for name in (NAMES | EXTRAS)[role] if name not in names.values()]
        names[role] = made_up(rng) + role[::3] if rng.random() < 0.25 else rng.choice(pool)
    lists = list(utterances(rng, is_list, extras))
    pairs = [(rows[0]["ref"].split(), rows[0]["text"].split()) for rows in lists]
    errors = sum(kaldialign.edit_distance(*pair)["total"] for pair in pairs)
    keyed = "".join(f"{rows[0]['id']} {rows[0]['ref']}\n" for rows in rng.sample(lists, len(lists)))
    for rows in lists:
        rng.shuffle(rows)
    form = rng.choice(FORMS)
    path = put(folder / rng.choice(("out", "out.txt", "out.csv")), written(form, names, lists))
    ref = rng.choice((path, None)) if has_ref and rng.random() < 0.6 else put(folder / "r", keyed)
    given = {role: name for role, name in names.items() if role in NAMES}
    if form == "map":
        del given["id"]
    return path, ref, (errors, sum(len(words) for words, _ in pairs)), given


def counts(path, ref, **options):
    found = rescorer.score(path, ref=ref, jobs=1, **options).best.counts
    return found and (found.errors, found.words)


@pytest.mark.parametrize("first", range(0, 400, 200))
def test_the_true_count_or_a_refusal(tmp_path, first):
    outcomes = Counter()
    for seed in range(first, first + 200):
        path, ref, truth, names = trial(seed, tmp_path)
        try:
            found = counts(path, ref)
        except rescorer.RescorerError as error:
            assert "column" in str(error) or "none of its ids" in str(error), (seed, error)
            found = None
        assert found in (truth, None), (seed, names, path.read_text())
        outcomes[found is None] += 1
        # The option that a refusal names must lead to the true count.
        assert counts(path, ref, column=names) == truth, (seed, names, path.read_text())
    assert outcomes[False] > outcomes[True]  # refusing all would be no reader
