"""The GStreamer element `pelstream`, which draws a video's motion and reports its scene cuts.

There is nothing to import. To let GStreamer find the element, run this in each new shell:

    eval "$(python -m pelstream.plugins.gstreamer)"

`gst-inspect-1.0 pelstream` then lists the element's properties.
"""
