"""A word of ten frames lasts 0.3 s under a chain model, wherever its lattice goes."""

import gzip
from pathlib import Path

import pytest
from support.programs import call
from support.reading import put

import rescorer
from rescorer.support.errors import RescorerError

LATTICE = "u \n0 1 1 1,1," + "_".join("7" * 10) + "\n1 0,0,\n\n"
DECODE = "exp/tdnn/decode_dev"
SLF = "VERSION=1.0\nUTTERANCE=u\nN=2 L=1\nI=0 t=0\nI=1 t=0.6\nJ=0 S=0 E=1 W=bee a=-1 l=-1\n"


@pytest.fixture(autouse=True)
def experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(Path("data/lang/words.txt"), "<eps> 0\nbee 1\n")
    put(Path(DECODE, "lat.1.gz"), gzip.compress(LATTICE.encode()))
    put(Path("exp/gmm/decode/lat.1.gz"), gzip.compress(LATTICE.replace("u", "v").encode()))
    put(Path("exp/tdnn/frame_subsampling_factor"), "3\n")


def seconds(location, **options):
    return rescorer.info(location, **options)["seconds"]


@pytest.mark.parametrize(
    "location",
    [
        DECODE,
        f"{DECODE}/lat.1.gz",
        f"ark:{DECODE}/lat.1.gz",
        f"ark:gunzip -c {DECODE}/lat.*.gz|",
        f"ark:test -f data/dev/segments && gunzip -c {DECODE}/lat.{{1,1}}.gz | head -4 |",
        "scp:lat.scp",
        "scp:cat lat.scp|",
        "link",
    ],
)
def test_it_is_found_however_the_lattices_are_named(cli, location):
    put(Path("lat.scp"), f"u {DECODE}/lat.1.gz:2\n")
    put(Path("data/dev/segments"), "")
    put(Path("data/dev/frame_shift"), "0.01\n")  # of the features
    Path("link").symlink_to(DECODE)
    done = cli(
        "score",
        location,
        "--words",
        "data/lang/words.txt",
        "--ctm",
        "-",
        "--ref",
        put(Path("ref"), "u bee\n"),
    )
    assert [float(field) for field in done.out.split()[2:4]] == [0, 0.3]
    assert done.err.count("Frame shift: 0.03 s") == 1


def test_the_nearest_file_wins_and_the_user_over_all():
    assert seconds(DECODE, frame_shift=0.01) == 0.1
    put(Path("exp/tdnn/frame_shift"), "0.04")
    assert seconds(DECODE) == 0.4
    put(Path(DECODE, "frame_subsampling_factor"), "12\r\n")
    assert seconds(DECODE) == 1.2


def test_each_input_has_its_own(cli):
    lattices = rescorer.read_lattices(DECODE, "exp/gmm/decode")
    rescorer.write_lattices(lattices, "both.slf")
    assert seconds("both.slf") == 0.4
    put(Path("lat.scp"), f"u {DECODE}/lat.1.gz:2\nv exp/gmm/decode/lat.1.gz:2\n")
    assert seconds("lat.scp") == 0.4
    assert "mixes frames of 0.01 s and 0.03 s" in cli("convert", "lat.scp", "both/").err
    with pytest.raises(RescorerError, match=r"0\.01 s and 0\.03 s.*`frame_shift`"):
        seconds("ark:gunzip -c exp/*/decode*/lat.1.gz|")


@pytest.mark.parametrize("text", ["", "three", "0", "-3", "nan", "1e9"])
def test_a_bad_file_is_named(text):
    put(Path("exp/tdnn/frame_subsampling_factor"), text)
    with pytest.raises(RescorerError, match=r"frame_subsampling_factor: .* is not a number"):
        seconds(DECODE)
    assert seconds(DECODE, frame_shift=0.02) == 0.2


def test_a_written_folder_keeps_it():
    rescorer.convert(DECODE, "exp/tdnn/decode_copy")
    assert not Path("exp/tdnn/decode_copy/frame_shift").exists()
    rescorer.rescore(DECODE, lm=lambda batch: [0.0] * len(batch), old_lm="graph", output="far/out")
    assert seconds("far/out") == seconds("exp/tdnn/decode_copy") == 0.3
    rescorer.convert("exp/gmm/decode", "far/out")
    assert seconds("far/out") == 0.1


def test_what_cannot_keep_it_says_so(cli):
    assert "--frame-shift 0.03" in cli("convert", DECODE, "out.ark").err
    assert "Warning" not in cli("convert", DECODE, f"{DECODE}/out.ark").err
    assert "will last 0.03 s" in cli("convert", "exp/gmm/decode", "exp/tdnn/decode_gmm").err


def test_stand_in_alignments_are_in_the_frames_of_their_folder():
    rescorer.convert(put(Path("u.slf"), SLF), "exp/tdnn/decode_slf/", to="kaldi")
    rescorer.convert("u.slf", "exp/tdnn/decode_fine/", to="kaldi", frame_shift=0.005)
    assert seconds("exp/tdnn/decode_slf") == seconds("exp/tdnn/decode_fine") == 0.6
    read = "ark:gunzip -c exp/tdnn/decode_slf/lat.1.gz|"
    assert float(call("nbest-to-ctm", "--frame-shift=0.03", read, "-").split()[3]) == 0.6
