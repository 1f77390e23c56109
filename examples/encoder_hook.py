"""Re-encode a video with a keyframe at each cut, and more bits for what moves.

python encoder_hook.py input.mp4 output.mp4
"""

import sys

import av

import pelstream


def steer(motion: pelstream.Motion, frame: av.VideoFrame) -> av.VideoFrame:
    """Called with each frame on its way to the encoder."""
    if motion.cut:
        print(f"keyframe at frame {motion.index}, {motion.time:.2f} s")
    frame = pelstream.keyframe_at_cuts(motion, frame)
    return pelstream.boost_motion(motion, frame)


def main(source: str, output: str) -> None:
    # x264's own test for scene cuts is turned off, so that only pelstream's cuts count.
    options = {"sc_threshold": 0}
    sink = pelstream.VideoSink(output, view="video", crf=26, encoder_options=options, hook=steer)
    pelstream.run(pelstream.stream(source), sink)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except pelstream.PelstreamError as error:
        sys.exit(str(error))
