"""A network's weights file, and the checkpoint from which its training can go on."""

from pathlib import Path

import numpy as np
import torch

from training.model import Layered

STEPS_A_SAVE = 500


def save(model: Layered, step: int, name: str, folder: Path) -> None:
    np.savez_compressed(part := folder / f"{name}.part.npz", allow_pickle=False, **model.arrays())
    part.replace(folder / f"{name}.npz")
    torch.save({"step": step, "model": model.state_dict()}, part := folder / f"{name}.part")
    part.replace(folder / f"{name}.pt")


def resume(model: Layered, name: str, folder: Path) -> int:
    """Load the last checkpoint, if there is one. Returns the steps that are done."""
    if not (checkpoint := folder / f"{name}.pt").exists():
        return 0
    saved = torch.load(checkpoint)
    model.load_state_dict(saved["model"])
    return int(saved["step"])
