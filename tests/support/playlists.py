"""HLS for the tests' own web server."""

from support.clips import panning_frames, write_clip

SEGMENTS, PER_SEGMENT = 4, 25


def write_hls(path, *options, audio=0):
    """Segments of a second each, named like the playlist: a0.ts and so on for a.m3u8."""
    cutting = "-g", PER_SEGMENT, "-bf", 0, "-sc_threshold", 0, "-hls_time", 1, "-hls_list_size", 0
    frames = panning_frames(SEGMENTS * PER_SEGMENT, step=(1, 0))
    return write_clip(path, frames, *cutting, *options, audio=audio)


def playlist(numbers, *, ended=False, longest=1, at=""):
    """A server's answer that lists some segments of a.m3u8."""
    lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{longest}", f"#EXT-X-MEDIA-SEQUENCE:{numbers[0]}"]
    lines += [f"#EXTINF:1,\r\n{at}a{number}.ts" for number in numbers]
    return 200, [], "\r\n".join([*lines, "#EXT-X-ENDLIST" * ended, ""]).encode()


def in_turn(*answers):
    """A Site's hook that gives these answers for /live, and then goes on giving the last."""
    left = list(answers)

    def hook(request):
        if request.path.startswith("/live"):
            return left.pop(0) if len(left) > 1 else left[0]

    return hook
