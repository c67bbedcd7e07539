from support.decoders import fusion_of, tokens_of

import rescorer
from rescorer.recognizers.steps import _Variants


def test_of_variants_in_case_and_punctuation_only_the_best_goes_on():
    variants = _Variants(fusion_of(rescorer.adapt("boost", domain=[["hive"]])))
    scores = {" the bee": -2, " The bee": -3, " the x": -9, " the,": -1}
    scores |= {" the bees": -3, " the x-r": -9, " the, bee": -1.5}
    scores = {tuple(tokens_of(text)): score for text, score in scores.items()}
    assert variants.beaten(list(scores)[:4], scores) == [1]
    assert variants.beaten(list(scores)[4:], scores) == [0]  # the comma took a step more


def test_a_repeat_is_found_through_case_and_punctuation():
    variants = _Variants(fusion_of(rescorer.adapt("boost", domain=[["hive"]])))
    beam = [
        "",
        " no no no",
        " Stand by me, Bobby said. stand by me Bobby said?",
        " Stand by, stand",
    ]
    assert variants.repeating([tuple(tokens_of(text)) for text in beam]) == [2]
