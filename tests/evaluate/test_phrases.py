import re

from hypothesis import given
from hypothesis import strategies as st

from rescorer.evaluate.phrases import PhraseCounts, count_phrases
from rescorer.text.normalizer import Normalizer

texts = st.text("abc", max_size=8)


@given(st.sets(st.text("abc", min_size=1, max_size=3)), st.lists(st.tuples(texts, texts)))
def test_counts_match_a_search_of_the_strings(phrases, pairs):
    times = [
        [len(re.findall(f"(?={p})", text)) for text in pair] for p in phrases for pair in pairs
    ]
    references = {str(i): list(pair[0]) for i, pair in enumerate(pairs)}
    hypotheses = {str(i): " ".join(pair[1]) for i, pair in enumerate(pairs) if pair[1]}
    assert count_phrases(map(list, phrases), references, hypotheses, Normalizer()) == PhraseCounts(
        sum(said for said, _ in times),
        sum(map(min, times)),
        sum(max(heard - said, 0) for said, heard in times),
    )


def test_case_counts_only_where_it_is_kept():
    arguments = [["New", "York"]], {"u": ["new", "york"]}, {"u": "new york"}
    assert count_phrases(*arguments, Normalizer("auto")).recall == 100
    assert count_phrases(*arguments, Normalizer("keep")).recall is None
