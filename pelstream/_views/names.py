"""The views' names, apart from their code so that `--help` stays quick."""

VIEWS = (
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
)
