"""Show a video beside a colour picture of its motion.

vspipe -c y4m --arg source="$PWD/input.mp4" motion.vpy - | ffmpeg -i - motion.mp4

In Windows' cmd, write %CD% for $PWD. PowerShell before 7.4 cannot pipe video.
"""

from pathlib import Path

import vapoursynth as vs

from pelstream.plugins.vapoursynth import motion

source = Path(globals().get("source", ""))  # vspipe's --arg sets it
if not source.is_file():
    # vspipe runs a script in the script's own folder, so a relative path starts from there.
    raise ValueError('no such video; give its full path, as in --arg source="$PWD/input.mp4"')

clip = vs.core.bs.VideoSource(source, cachemode=0)
colours = motion(clip, view="color", preset="fast")
colours = colours.resize.Bicubic(format=clip.format, matrix_s="709")
vs.core.std.StackHorizontal([clip, colours]).set_output()
