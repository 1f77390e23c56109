"""Smooth motion in mpv: mpv --vf=vapoursynth=smooth.vpy:buffered-frames=8 VIDEO"""

from fractions import Fraction

from pelstream.plugins.vapoursynth import interpolate

given = globals()  # mpv sets `video_in` and `container_fps`
rate = Fraction(given["container_fps"] or 25).limit_denominator(1001)
clip = given["video_in"].std.AssumeFPS(fpsnum=rate.numerator, fpsden=rate.denominator)
interpolate(clip, fps=2 * rate, preset="fast").set_output()
