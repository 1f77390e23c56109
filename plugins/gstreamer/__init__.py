"""GStreamer elements: `pelstream` draws a video's motion, and the others are its filters.

Those are `pelstreamdenoise`, `pelstreamstabilize`, `pelstreaminterpolate`, `pelstreamblur`, and
`pelstreamfilter` for a filter of your own.

There is nothing to import. To let GStreamer find the elements, run this in each new shell:

    eval "$(python -m pelstream.plugins.gstreamer)"

`gst-inspect-1.0 pelstream` then lists an element's properties.
"""
