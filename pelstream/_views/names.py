"""The views' names, apart from their code so that `--help` stays quick."""

from typing import Literal, get_args

ViewName = Literal[
    "color",
    "arrows",
    "prediction",
    "residual",
    "confidence",
    "mask",
    "grid",
    "video",
    "occlusion",
    "compare",
]
VIEWS: tuple[ViewName, ...] = get_args(ViewName)
