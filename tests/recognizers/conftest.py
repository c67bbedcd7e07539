import pytest


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    """The folder in which a run keeps what it has heard. The hub's cache stays where it is."""
    from huggingface_hub.constants import HF_HOME

    monkeypatch.setenv("HF_HOME", HF_HOME)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "rescorer"
