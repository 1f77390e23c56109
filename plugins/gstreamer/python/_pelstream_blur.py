"""Gives GStreamer's Python loader the element `pelstreamblur`."""

from importlib import import_module

__gstelementfactory__ = import_module("_pelstream_element").factory("pelstreamblur")
