"""What all that load a Hugging Face network have in common."""


def best_device() -> str:
    import torch

    if torch.backends.mps.is_available():
        return "mps"
    return "cuda" if torch.cuda.is_available() else "cpu"


def brief(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
