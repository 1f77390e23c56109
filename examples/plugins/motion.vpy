"""A video beside its motion.

vspipe -c y4m --arg source="$PWD/input.mp4" motion.vpy - | ffmpeg -i - motion.mp4

In Windows' cmd, write %CD% for $PWD. PowerShell before 7.4 cannot pipe video.
"""

import vapoursynth as vs

from pelstream.plugins.vapoursynth import motion

clip = vs.core.bs.VideoSource(globals()["source"], cachemode=0)
colours = motion(clip, view="color", preset="fast")
colours = colours.resize.Bicubic(format=clip.format, matrix_s="709")
vs.core.std.StackHorizontal([clip, colours]).set_output()
