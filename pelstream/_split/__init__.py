"""One video in segments, which any number of processes work on. It knows nothing of those.

A *segment* is a range of the input's frames. A *piece* is a file with what one step made of one
segment. The steps, in order:

1. `survey` lists the frames and chooses the segments.
2. For each filter or view that needs it, `measure` notes each segment's frames, and `plan` turns
   all the notes into decisions.
3. `encode` makes a piece of each output for each segment.
4. `join` writes the outputs from those, with the input's sound and subtitles.
"""
