"""FFmpeg's filters, for the few things that only they can do."""

from collections.abc import Iterable, Iterator
from typing import Any

import av
from av.filter import Graph
from av.filter.context import FilterContext

GraphNode = tuple[str, str]  # a filter's name and its arguments


def chain(graph: Graph, source: FilterContext, steps: Iterable[GraphNode]) -> None:
    """Link the steps after the source, one after another, and make the graph ready."""
    graph.link_nodes(source, *(graph.add(name, arguments) for name, arguments in steps))
    graph.configure()


def drain(graph: Graph) -> Iterator[Any]:
    """The frames that a graph has ready."""
    try:
        while True:
            yield graph.pull()
    except (av.BlockingIOError, av.EOFError):
        return


def filtered(frame: av.VideoFrame, steps: Iterable[GraphNode]) -> av.VideoFrame:
    """One frame, through a row of filters."""
    graph, source = _graph_for(frame)
    chain(graph, source, [*steps, ("buffersink", "")])
    return _through(graph, frame)


def with_palette(frame: av.VideoFrame) -> av.VideoFrame:
    """An RGB frame in the 256 colours that suit it best, of which one is clear if it needs that."""
    graph, source = _graph_for(frame)
    clear = int(frame.format.name == "bgra" and frame.to_ndarray()[..., 3].min() < 255)
    split, palette = graph.add("split"), graph.add("palettegen", f"reserve_transparent={clear}")
    # An ordered dither stays put from frame to frame; error diffusion would crawl.
    use = graph.add("paletteuse", "dither=bayer:bayer_scale=5")
    graph.link_nodes(source, split, use)
    split.link_to(palette, 1)
    palette.link_to(use, 0, 1)
    chain(graph, use, [("buffersink", "")])
    return _through(graph, frame)


def _graph_for(frame: av.VideoFrame) -> tuple[Graph, FilterContext]:
    graph = Graph()
    graph.threads = 1
    return graph, graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base=str(frame.time_base or 1),
        colorspace=str(int(frame.colorspace)),
        range=str(int(frame.color_range)),
    )


def _through(graph: Graph, frame: av.VideoFrame) -> av.VideoFrame:
    graph.push(frame)
    graph.push(None)
    result: av.VideoFrame = next(drain(graph))
    return result
