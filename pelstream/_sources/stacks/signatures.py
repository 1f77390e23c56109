"""The first bytes of TIFF and animated WebP, kept apart so that their readers load lazily."""

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # both byte orders, then BigTIFF's
WEBP_HEAD_BYTES = 30  # the RIFF header and the VP8X chunk
_ANIMATED = 0x02


def is_animated_webp(head: bytes) -> bool:
    extended = head[:4] == b"RIFF" and head[8:16] == b"WEBPVP8X" and len(head) >= WEBP_HEAD_BYTES
    return extended and bool(head[20] & _ANIMATED)
