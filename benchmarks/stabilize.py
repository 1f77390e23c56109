"""--stabilize against ffmpeg's deshake and vidstab, on real footage with known shake added.

Jitter is the RMS change from frame to frame in the speed of points that OpenCV's Lucas-Kanade
tracker follows, as a median over the points of each frame. So it owes nothing to our own fit.
"""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from filter_tools import (
    HD_CLIP,
    Command,
    Planes,
    ffmpeg,
    main,
    output,
    pelstream,
    print_speeds,
    print_table,
    read_y4m,
    with_mean,
    write,
    write_y4m,
)
from trial import amount

from pelstream import stabilize, stream

FRAMES, RATE = 50, 25
MARGIN = 0.1  # of each side of the footage, left out so that the shake shows no border
SMALL = "scale=640:360"
CLIPS = {  # the file, its scaling, and the first frame; the filter was tuned on other parts
    "bus": ("sequences/bus.y4m", "null", 0),
    "suzie": ("sequences/suzie_qcif.y4m", "null", 100),
    "foreman": ("clips/foreman_qcif_lossy.264", "null", 220),
    "cars": ("clips/car_detection.mp4", "null", 310),
    "bunny": ("clips/bigbuckbunny_720p.mp4", SMALL, 82),
    "palawan": ("clips/palawan_1080p.mp4", SMALL, 48),
    "cockatoo": ("clips/cockatoo_720p.mp4", SMALL, 200),
    "anime": ("clips/anime_1080p.mp4", SMALL, 100),
    "badminton": ("clips/badminton_1080p.mp4", SMALL, 120),
    "bikes": ("clips/bikes_cuts.mp4", "null", 187),
    "drone": ("clips/drone_1024x750.mp4", "scale=640:468", 53),
    "game": ("clips/game_hud_360p.mp4", "null", 500),
    "juggle": ("clips/juggle_720p.mp4", SMALL, 160),
}
CLIPS = amount(CLIPS, trial={"badminton": (HD_CLIP, "null", 0)})
SEED = 2  # of the shake; the filter was tuned on another
FIXED = [name for name in ("badminton", "juggle") if name in CLIPS]  # whose cameras do not move
CALM = [*FIXED, *(name for name in ("bunny", "palawan", "bikes") if name in CLIPS)]
READOUT, STRIPS = 0.8, amount(48, trial=2)  # of a rolling shutter: frames, and strips of rows
SHIFT, ROTATION = 0.01, 0.4  # the shake's deviations: a share of the width, and degrees
# The shake, by the deviation in frames of the Gaussian that smooths its white noise.
SHAKES = {"vibration": 0.1, "hand shake": 1.5}


def vidstab(detecting: str = "", transforming: str = "") -> Command:
    """Both passes, the first of which runs when the command is made."""

    def command(source: Path) -> list[object]:
        found = source.with_name("transforms.trf")
        detect = ffmpeg(f"vidstabdetect=result={found}{detecting}")
        write(detect, source, source.with_name("detected.y4m"))
        return ffmpeg(f"vidstabtransform=input={found}{transforming}")(source)

    return command


# Each gets the best of its settings for each clip. The first, its defaults, is the one timed.
CONTENDERS: dict[str, list[Command]] = {
    "pelstream": [pelstream("--stabilize")],
    "vidstab": [
        vidstab(),
        vidstab(":shakiness=10:stepsize=4:mincontrast=0.1", ":interpol=bicubic"),
    ],
    "deshake": [ffmpeg("deshake"), ffmpeg("deshake=rx=32:ry=32:contrast=30")],
}


def shake(count: int, blur: float, seed: int) -> np.ndarray:
    """x, y and the angle for each frame, with a deviation of 1."""
    noise = np.random.default_rng(seed).normal(size=(count, 3))
    noise = cv2.GaussianBlur(noise, (1, 0), sigmaX=1, sigmaY=blur)
    return (noise - noise.mean(axis=0)) / noise.std(axis=0)


def refilmed(planes: Planes, poses: np.ndarray) -> Planes:
    """The middle of each frame, as a camera with these poses sees it."""
    result = []
    inner = [int(side * (1 - 2 * MARGIN)) // 2 * 2 for side in planes[0].shape[:0:-1]]
    for frames, scale in zip(planes, (1, 2, 2), strict=True):
        outer, size = np.array(frames.shape[:0:-1]), np.array(inner) // scale
        seen = []
        for frame, (x, y, angle) in zip(frames, poses, strict=True):
            matrix = cv2.getRotationMatrix2D((outer - 1) / 2, ROTATION * angle, 1)
            matrix[:, 2] += (size - outer) / 2 + SHIFT * size[0] * np.array([x, y])
            how = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
            seen.append(cv2.warpAffine(frame, matrix, size, **how))
        result.append(np.array(seen))
    return result


def accelerations(frames: np.ndarray) -> Iterator[float]:
    """For each frame, the median over points that can be followed to both its neighbours."""
    inner = np.zeros_like(frames[0])
    rows, columns = (slice(side // 10, -side // 10) for side in inner.shape)
    inner[rows, columns] = 1  # clear of borders that a filter has made up
    for before, frame, after in zip(frames, frames[1:], frames[2:], strict=False):
        points = cv2.goodFeaturesToTrack(frame, 300, 1e-4, frame.shape[1] / 24, mask=inner)
        change, good = -2 * points, np.ones(len(points), bool)
        for other in before, after:
            there = cv2.calcOpticalFlowPyrLK(frame, other, points, None, maxLevel=4)[0]
            back = cv2.calcOpticalFlowPyrLK(other, frame, there, None, maxLevel=4)[0]
            good &= np.linalg.norm(back - points, axis=-1).ravel() < 0.5
            change += there
        if good.any():
            yield float(np.median(np.linalg.norm(change[good], axis=-1)))


def jitter(planes: Planes) -> float:
    return float(np.sqrt(np.mean(np.square(list(accelerations(planes[0]))))))


def with_ruler(planes: Planes) -> Planes:
    """A ramp in place of U, which no contender looks at. Its slope then tells the enlargement."""
    ramp = np.linspace(0, 255, planes[1].shape[2]).round().astype(np.uint8)
    return [planes[0], np.broadcast_to(ramp, planes[1].shape), planes[2]]


def crop(planes: Planes) -> float:
    """The percentage of the width that was given up, as a mean over frames with a ruler."""
    _, height, width = planes[1].shape
    ramp = planes[1][:, height // 2, width // 4 : -width // 4].mean(axis=0)
    return float(100 * (1 - np.polyfit(np.arange(len(ramp)), ramp, 1)[0] * (width - 1) / 255))


def drift(frames: np.ndarray) -> float:
    """How far the picture ever is from its first frame: the median over points, at its worst."""
    points = cv2.goodFeaturesToTrack(frames[0], 300, 1e-2, frames.shape[2] / 24)
    found = (cv2.calcOpticalFlowPyrLK(frames[0], frame, points, None)[0] for frame in frames[1:])
    return float(max(np.median(np.linalg.norm(there - points, axis=-1)) for there in found))


def footage(data: Path, folder: Path, name: str, start: int, count: int) -> Planes:
    file, scaling, _ = CLIPS[name]
    cut = ffmpeg(f"trim=start_frame={start},{scaling}", "-frames:v", count, "-vsync", "passthrough")
    return read_y4m(write(cut, data / file, folder / "footage.y4m"))


def steadiest(name: str, source: Path) -> tuple[float, Planes]:
    results = (output(command, source) for command in CONTENDERS[name])
    return min(((jitter(planes), planes) for planes in results), key=lambda pair: pair[0])


def smoothing(data: Path, folder: Path) -> None:
    tables: dict[str, dict[str, list[float]]] = {kind: {} for kind in SHAKES}
    untouched = {}
    for name, (_, _, start) in CLIPS.items():
        clip = footage(data, folder, name, start, FRAMES)
        count = len(clip[0])
        plain = with_ruler(refilmed(clip, np.zeros((count, 3))))
        source = write_y4m(folder / "plain.y4m", plain, RATE)
        results = [steadiest(each, source) for each in ("pelstream", "vidstab")]
        crops = (max(crop(planes) - crop(plain), 0.0) for _, planes in results)
        untouched[name] = [jitter(plain), *(left for left, _ in results), *crops]
        for kind, blur in SHAKES.items():
            shaken = refilmed(clip, shake(count, blur, SEED))
            source = write_y4m(folder / "shaken.y4m", shaken, RATE)
            left = [steadiest(each, source)[0] for each in CONTENDERS]
            tables[kind][name] = [jitter(shaken), *left]
    title = "Jitter in pixels a frame squared"
    for kind, rows in tables.items():
        print_table(f"{title}, with {kind}", ["", "shaken", *CONTENDERS], with_mean(rows))
    heads = ["", "unshaken", "pelstream", "vidstab", "pelstream's crop, %", "vidstab's crop, %"]
    print_table(f"{title}, with no shake added", heads, with_mean(untouched))


def locking(data: Path, folder: Path) -> None:
    rows = []
    for name in FIXED:
        clip = footage(data, folder, name, 0, 1000)
        for kind, blur in SHAKES.items():
            shaken = refilmed(clip, shake(len(clip[0]), blur, SEED))
            locked = stabilize(stream(list(shaken[0])), lock=True)
            frames = np.array([motion.frame for motion in locked])
            rows.append([f"{name}, {kind}", len(frames), drift(shaken[0]), drift(frames)])
    print_table("Pixels from the first frame, at worst", ["", "frames", "shaken", "locked"], rows)


def rolled(planes: Planes, poses: np.ndarray) -> Planes:
    """Like `refilmed`, in strips of rows that are each filmed at their own time."""
    result, frames = refilmed(planes, poses), np.arange(len(poses))
    for strip in range(STRIPS):
        times = frames + READOUT * ((strip + 0.5) / STRIPS - 0.5)
        later = np.column_stack([np.interp(times, frames, each) for each in poses.T])
        for whole, part in zip(result, refilmed(planes, later), strict=True):
            rows = np.array_split(np.arange(whole.shape[1]), STRIPS)[strip]
            whole[:, rows] = part[:, rows]
    return result


def in_bad_light(lumas: np.ndarray, kind: str) -> np.ndarray:
    random = np.random.default_rng(SEED)
    light, noise = (0.2, 10) if kind == "dark" else (random.choice([0.3, 1], (len(lumas), 1, 1)), 2)
    lit = 30 + (lumas - 16.0) * light * 0.9 + random.normal(0, noise, lumas.shape)
    return lit.round().clip(0, 255).astype(np.uint8)


def hard_cases(data: Path, folder: Path) -> None:
    """Jitter is measured on a copy of the clean luma in U, which no contender looks at."""

    def jitter_in_u(planes: Planes) -> float:
        return 2 * jitter(planes[1:])

    rows: dict[str, list[list[float]]] = {"dark": [], "strobe": [], "rolling shutter": []}
    for name in CALM:
        clip = footage(data, folder, name, CLIPS[name][2], FRAMES)
        size, poses = clip[1].shape[:0:-1], shake(len(clip[0]), 0.8, SEED)
        clip[1] = np.array(
            [cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in clip[0]]
        )
        for kind, found in rows.items():
            shaken = (rolled if kind == "rolling shutter" else refilmed)(clip, poses)
            if kind != "rolling shutter":
                shaken[0] = in_bad_light(shaken[0], kind)
            source = write_y4m(folder / "shaken.y4m", shaken, RATE)
            left = ([jitter_in_u(output(c, source)) for c in each] for each in CONTENDERS.values())
            found.append([jitter_in_u(shaken), *map(min, left)])
    means = ([kind, *np.mean(found, axis=0)] for kind, found in rows.items())
    print_table(
        "Jitter in pixels a frame squared, in hard cases", ["", "shaken", *CONTENDERS], means
    )


def quality(data: Path, folder: Path) -> None:
    smoothing(data, folder)
    hard_cases(data, folder)
    locking(data, folder)


def speed(data: Path, folder: Path) -> None:
    source = write(ffmpeg("null"), data / HD_CLIP, folder / "hd.y4m")
    # `print_speeds` times a command's making too, and so both of vidstab's passes.
    defaults = {name: settings[0] for name, settings in CONTENDERS.items()}
    print_speeds("Speed at 720p", defaults, source, "deshake")


if __name__ == "__main__":
    main(__doc__, quality, speed)
