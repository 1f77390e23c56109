"""A track's language in QuickTime, which stores a number from a short list."""

import io
from functools import cache

import av

# Languages that have two codes of three letters. FFmpeg knows only one of each for QuickTime.
_PAIRS = (
    "sqi/alb hye/arm eus/baq mya/bur zho/chi ces/cze nld/dut fra/fre kat/geo deu/ger ell/gre "
    "isl/ice mkd/mac msa/may fas/per ron/rum slk/slo swe/sve bod/tib cym/wel"
)
_OTHER_CODE = {a: b for pair in _PAIRS.split() for a, b in (pair.split("/"), pair.split("/")[::-1])}


@cache
def quicktime_language(code: str) -> str | None:
    """The code under which FFmpeg stores a language in a MOV, if it does."""
    return next(filter(_is_stored, (code, _OTHER_CODE.get(code, code))), None)


def _is_stored(code: str) -> bool:
    file = io.BytesIO()
    with av.open(file, "w", format="mov", container_options={"movflags": "empty_moov"}) as output:
        output.add_stream("pcm_s16le").metadata["language"] = code
        output.start_encoding()
    with av.open(io.BytesIO(file.getvalue()), "r", format="mov") as written:
        return written.streams[0].language == code
