"""Inputs that have more than pictures, and ffprobe's account of what a file has."""

import re
from pathlib import Path

import av
from support.command import call
from support.tools import ffmpeg, ffprobe

from pelstream._media.avpackets import add_side_data

CUES = [(0.1, 0.5, "One"), (0.7, 1.3, "Zwölf 十二"), (1.5, 1.9, "Three")]
CHAPTERS = [(0.0, 0.4, "Start"), (0.4, 1.2, "Middle"), (1.2, 2.0, "End")]
PLACE = "+10.5000+020.2500/"
DATE = "2020-05-06T07:08:09.000000Z"
_MASTERING = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
HDR = (
    *("-pix_fmt", "yuv420p10le", "-c:v", "libx265", "-preset", "ultrafast", "-x265-params"),
    "log-level=none:colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:chromaloc=2:"
    f"master-display={_MASTERING}:max-cll=900,300",
)


def pattern(seconds=0.2, size="96x64", rate=25) -> tuple[str, ...]:
    """ffmpeg's arguments for an input."""
    return "-f", "lavfi", "-i", f"testsrc2=s={size}:d={seconds}:r={rate}"


def write_subrip(path: Path, cues=CUES) -> Path:
    def clock(seconds):
        minutes, rest = divmod(round(seconds * 1000), 60000)
        return f"{minutes // 60:02}:{minutes % 60:02}:{rest // 1000:02},{rest % 1000:03}"

    blocks = (f"{n}\n{clock(a)} --> {clock(b)}\n{text}\n" for n, (a, b, text) in enumerate(cues, 1))
    path.write_text("\n".join(blocks), "utf-8")
    return path


def write_film(path: Path, *options: object) -> Path:
    """Two seconds with sound, subtitles, chapters, a title, a date, a place and a timecode."""
    chapters = path.with_name("chapters.txt")
    entry = "[CHAPTER]\nTIMEBASE=1/1000\nSTART={:.0f}\nEND={:.0f}\ntitle={}\n"
    entries = (entry.format(1000 * a, 1000 * b, title) for a, b, title in CHAPTERS)
    chapters.write_text(";FFMETADATA1\n" + "".join(entries))
    codec = {".mkv": "subrip", ".webm": "webvtt"}.get(path.suffix, "mov_text")
    sound = {".mkv": "flac", ".webm": "libopus"}.get(path.suffix, "aac")
    ffmpeg(
        *(*pattern(2), "-f", "lavfi", "-i", "sine=d=2:r=48000"),
        *("-i", write_subrip(path.with_name("cues.srt")), "-i", chapters),
        *("-map", 0, "-map", 1, "-map", 2, "-map_chapters", 3, "-c:s", codec, "-c:a", sound),
        *("-metadata", "title=Trip", "-metadata", f"creation_time={DATE}"),
        *("-metadata", f"location={PLACE}", "-timecode", "01:02:03:04"),
        *("-metadata:s:a", "language=fra", "-metadata:s:s", "language=ger", *options, path),
    )
    return path


def filter_file(source: Path, output: Path, *flags: object) -> str:
    """Write the video itself with the command, and return the warning about the output, if any."""
    result = call(source, "--view", "video", "--preset", "fast", "-o", output, *flags)
    assert result.status == 0, result.stderr
    lines = [line for line in result.stderr.splitlines() if re.search("not kept|dropped,", line)]
    assert len(lines) <= 1, result.stderr
    return "".join(lines).partition(f"{output.name}: ")[2]


def tags_of(path: Path) -> dict[str, str]:
    """The file's tags, and beneath them its streams' and programs', all in lower case."""
    report = ffprobe(path, "-show_streams", "-show_format", "-show_programs")
    places = *report["programs"], *report["streams"], report["format"]
    return {key.lower(): text for each in places for key, text in each.get("tags", {}).items()}


def streams_of(path: Path, kind: str) -> list[dict]:
    return [each for each in ffprobe(path)["streams"] if each.get("codec_type") == kind]


def chapters_of(path: Path) -> list[tuple[float, float, str]]:
    return [
        (round(float(c["start_time"]), 2), round(float(c["end_time"]), 2), c["tags"]["title"])
        for c in ffprobe(path, "-show_chapters")["chapters"]
    ]


def cues_of(path: Path) -> list[tuple[float, float, str]]:
    if not streams_of(path, "subtitle"):
        return []
    text = ffmpeg("-copyts", "-i", path, "-map", "0:s:0", "-f", "srt", "-").decode()
    found = re.findall(r"00:(\d+):(\S+) --> 00:(\d+):(\S+)\s+(.*)", text.replace(",", "."))
    return [
        (round(60 * int(m) + float(s), 2), round(60 * int(n) + float(t), 2), words.strip())
        for m, s, n, t, words in found
    ]


def side_data_of(path: Path) -> dict[str, dict]:
    """The video's and its first frame's, by ffprobe's name for the kind."""
    entries = "-select_streams", "v:0", "-show_streams", "-show_frames", "-read_intervals", "%+#3"
    report = ffprobe(path, *entries)
    places = report["streams"][0], report["frames"][0]
    return {d["side_data_type"]: d for each in places for d in each.get("side_data_list", ())}


def with_side_data(path, kind, data_for, count=12):
    """A clip whose frame `index` has `data_for(index)`, by way of the raw decoder."""
    decoder = av.CodecContext.create("rawvideo", "r")
    decoder.width, decoder.height, decoder.pix_fmt = 96, 64, "yuv420p"
    with av.open(path, "w") as output:
        video = output.add_stream("libx264", 30, width=96, height=64)
        for index in range(count):
            packet = av.Packet(bytes([128]) * (96 * 96))
            add_side_data(packet, [(kind, data)] if (data := data_for(index)) else [])
            (frame,) = decoder.decode(packet)
            frame.pts, frame.pict_type = index, 0
            output.mux(video.encode(frame))
        output.mux(video.encode(None))
    return path


def captions_of(path) -> list[tuple[float, bytes]]:
    with av.open(path) as source:
        frames = list(source.decode(video=0))
    found = ((f.time - frames[0].time, bytes(f.side_data.get("A53_CC") or b"")) for f in frames)
    return [(time, data[at : at + 3]) for time, data in found for at in range(0, len(data), 3)]
