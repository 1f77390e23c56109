"""The sample filter in docs/architecture.md, put into the package as that page says."""

import shlex
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
from support import manual
from support.clips import decoded_frames, panning_frames, write_clip
from support.command import call

from pelstream._filters import registry


def test_it_gets_a_flag_and_takes_noise_out_of_a_pan(tmp_path, monkeypatch):
    generator, registration, command = (block.code for block in manual.run_by(__file__))
    module = ModuleType("pelstream._filters.blend.filter")
    exec(generator, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(registry, "_registered", list(registry._registered))
    exec(registration, dict(vars(registry)))

    monkeypatch.chdir(tmp_path)
    clean = np.array(panning_frames(4, (128, 96), step=(2, 2)))[..., [1, 1, 1]]
    noisy = clean + np.random.default_rng(0).normal(0, 8, (*clean.shape[:3], 1))
    write_clip(Path("input.mp4"), noisy.clip(0, 255).astype(np.uint8), "-qp", 0)
    assert call(*shlex.split(command)[1:]).status == 0

    errors = (decoded_frames(Path("blended.mkv")) - clean.astype(float))[:, 4:, 4:]
    first, *blended = errors.std(axis=(1, 2, 3))
    assert len(blended) == 3 and np.mean(blended) < 0.85 * first
