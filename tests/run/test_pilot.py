"""The weights and options that posteriors are searched with, from dev to test."""

import io
import json
import os
import threading

import numpy as np
import pytest
from support.ctc import LETTERS, saying

import rescorer

# A clearly spoken word that the model lacks is pruned at the usual weight.
MODEL, SAID = rescorer.train([["a", "cab"]] * 50), {"u": "a cxqzb"}
HEARD = {"u": saying(SAID["u"], sure=6)}


def rescore(heard=HEARD, **options):
    return rescorer.rescore(heard, lm=MODEL, tokens=LETTERS, **options)


def test_the_pilot_moves_the_search_to_where_the_references_point():
    assert rescore().hypotheses != SAID
    assert rescore(ref=SAID).errors == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_gives_what_a_file_does(tmp_path):
    pipe, content = tmp_path / "pipe", io.BytesIO()
    np.savez(content, **HEARD)
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[content.getvalue()], daemon=True).start()
    assert rescore(pipe, ref=SAID).to_dict() == rescore(ref=SAID).to_dict()


def test_the_pilots_blank_penalty_is_told(caplog):
    with caplog.at_level("INFO", "rescorer"):
        penalty = rescore(ref=SAID).search["blank_penalty"]
    assert 0 < penalty < 0.75
    assert f"`blank_penalty` {penalty:g}." in caplog.text


def test_weights_from_dev_bring_the_options_of_its_search(tmp_path):
    options = {"blank_penalty": 0.5, "oov_penalty": 1000, "beam_width": 40}
    dev = rescore(ref=SAID, **options)
    (tmp_path / "dev.json").write_text(json.dumps(dev.to_dict()))
    test = rescore(weights_from=tmp_path / "dev.json")
    assert test.search == dev.search == options
    assert test.hypotheses == dev.hypotheses != SAID
    assert rescore(weights_from=dev, beam_width=9).search == options | {"beam_width": 9}


@pytest.mark.parametrize("search", [3, {}, {"blank_penalty": 0, "oov_penalty": 0, "beam_width": 0}])
def test_damaged_options_are_refused(search, tmp_path):
    (tmp_path / "dev.json").write_text(json.dumps({"lmwt": 1, "wip": 0, "search": search}))
    with pytest.raises(rescorer.RescorerError, match=r"dev\.json.*beam_width"):
        rescore(weights_from=tmp_path / "dev.json")
