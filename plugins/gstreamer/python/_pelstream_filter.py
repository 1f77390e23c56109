"""Gives GStreamer's Python loader the element `pelstreamfilter`."""

from importlib import import_module

__gstelementfactory__ = import_module("_pelstream_element").factory("pelstreamfilter")
