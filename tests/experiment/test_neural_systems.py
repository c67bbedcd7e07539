"""`auto --neural`, on tiny networks."""

import itertools
import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from support.neural import HEADS, SMALL, libraries, network, saved
from support.recipes import DEMO

import rescorer
from rescorer.experiment import neural, results
from rescorer.lm.neural import fine_tuning
from rescorer.lm.neural.model import load_neural
from rescorer.lm.neural.network import Network

libraries()
pytest.importorskip("peft")
LATTICES = list(itertools.islice(rescorer.read_lattices(DEMO / "test/decode"), 12))
TEXTS = {"background": DEMO / "background.txt", "domain": DEMO / "domain.txt"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    ticks = itertools.count()  # a step takes a second
    monkeypatch.setattr(fine_tuning, "monotonic", lambda: next(ticks))
    given = {"test": LATTICES, "old_lm": DEMO / "G.fst", "quick": True, "minutes": 0.4, **TEXTS}
    given["utt2doc"] = {lattice.key: str(i % 2) for i, lattice in enumerate(LATTICES)}
    return lambda output="out", **options: rescorer.auto(
        **given | options, output=tmp_path / output
    )


@pytest.fixture
def base(tmp_path):
    return saved(tmp_path / "base", network("llama", **HEADS))


def test_the_system_holds_the_adapter_and_gives_the_same_again(run, base, tmp_path):
    result, without = run(neural=base, jobs=2), run("without")
    system = rescorer.load_model(tmp_path / "out")
    assert (
        system.by_words and system.adapter.changes and "neural mixed" in system.combination.mixture
    )
    assert result.test.hypotheses != without.test.hypotheses
    assert rescorer.rescore(LATTICES, lm=tmp_path / "out").hypotheses == result.test.hypotheses
    run("again", neural=base, jobs=1)
    for name in ("system", "results.json"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()
    stream = rescorer.SecondPass(system).stream()
    assert all(stream.decode(lattice).text for lattice in LATTICES[:3])


def test_a_model_from_adapt_neural_is_taken_as_it_is(run, base, tmp_path):
    options = {"background": f"hf:{base}", "domain": TEXTS["domain"], "minutes": 0.2}
    adapted = rescorer.adapt("neural", **options, output=tmp_path / "lm.rlm")
    held = run(lm=tmp_path / "lm.rlm").system.adapter
    assert all((held.changes[name].left == c.left).all() for name, c in adapted.changes.items())
    with pytest.raises(rescorer.RescorerError, match="one neural model"):
        run(lm=tmp_path / "lm.rlm", neural=True)


def test_an_interrupted_run_neither_tunes_nor_scores_again(run, base, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(results, "write_model", Mock(side_effect=KeyboardInterrupt))
        run(neural=base)
    monkeypatch.setattr(fine_tuning, "_Trainer", None)
    monkeypatch.setattr(
        "rescorer.system.neural.columns.word_scores", lambda *_: pytest.fail("scored")
    )
    assert run(neural=base).system.adapter.changes


def test_a_network_that_takes_no_tree_scores_whole_sentences(run, tmp_path):
    name = saved(tmp_path / "bloom", network("bloom", **SMALL, num_attention_heads=2))
    result = run(neural=name, paths=4)
    assert not result.system.by_words and "neural" in result.system.combination.linear
    assert rescorer.rescore(LATTICES, lm=tmp_path / "out").hypotheses == result.test.hypotheses


def test_without_time_or_without_peft_the_network_is_used_as_it_is(run, base, monkeypatch):
    untouched = run(neural=base, minutes=0)
    monkeypatch.setitem(sys.modules, "peft", None)
    lacking = run(neural=base)
    assert untouched.system.adapter is None and lacking.test.hypotheses == untouched.test.hypotheses
    (warning,) = set(lacking.warnings) - set(untouched.warnings)
    assert "used as it is" in warning and "pip install" in warning


def test_a_network_that_gives_nan_is_an_error(run, base, monkeypatch):
    real = Network.log_probs
    monkeypatch.setattr(neural, "can_grow", lambda _: True)
    monkeypatch.setattr(Network, "log_probs", lambda *given: real(*given) * float("nan"))
    with pytest.raises(rescorer.RescorerError, match=r"In utterance .* nan"):
        run(neural=base, minutes=0)


def test_with_no_name_it_takes_the_default_and_first_says_how_long(
    run, base, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("rescorer.experiment.added_models.DEFAULT_NETWORK", base)
    done = cli(
        "auto", "--test", DEMO / "test/decode", "--dev", DEMO / "dev/decode", "--neural",
        "--old-lm", DEMO / "G.fst", "--domain", TEXTS["domain"], "--quick", "--minutes", 0.2,
        "--paths", 5, "-o", tmp_path / "out", "--json",
    )  # fmt: skip
    assert json.loads(done.out)["methods"][-1]["name"].startswith("+ neural model")
    estimate = re.search(
        rf"With {re.escape(base)} the run will take about \d+ min.*up to 0.2", done.err
    )
    assert estimate.start() < done.err.index("Fine-tuning on")


def test_each_job_runs_the_network_on_one_core_and_leaves_the_others_theirs(run, base, monkeypatch):
    torch, *_ = libraries()
    system = run(neural=base, minutes=0).system
    usual, real, seen = torch.get_num_threads(), Network.forward_nodes, set()

    def watched(network, tokens, *others):
        with ThreadPoolExecutor(1) as new:
            seen.add((torch.get_num_threads(), new.submit(torch.get_num_threads).result()))
        return real(network, tokens, *others)

    monkeypatch.setattr("rescorer.system.neural.columns.can_grow", lambda _: True)
    model = load_neural(base)
    monkeypatch.setattr("rescorer.system.neural.columns.load_neural", lambda *_: model)
    monkeypatch.setattr(Network, "forward_nodes", watched)
    rescorer.rescore(LATTICES, lm=system, jobs=1)
    assert seen == {(1, usual)} and torch.get_num_threads() == usual
    seen.clear()
    rescorer.SecondPass(system).decode(LATTICES[0])
    assert seen == {(usual, usual)}
