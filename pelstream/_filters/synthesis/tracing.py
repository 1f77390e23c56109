"""Finding the weighted paths through the nodes of a moment."""

import numpy as np

from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import row_length
from pelstream._compute.scheduler import SizedStep
from pelstream._filters.synthesis.evidence import Evidence
from pelstream._filters.synthesis.kernels.features import describe
from pelstream._filters.synthesis.kernels.fields import Moment
from pelstream._filters.synthesis.kernels.proposing import (
    LANDED,
    PATH_PLANES,
    PROPOSAL_PLANES,
    follow,
    land,
    propose,
)
from pelstream._filters.synthesis.kernels.weighing import PATH_LENGTH, weigh
from pelstream._network import inference
from pelstream._network.inference import Inference, Network, memory_needed
from pelstream._network.members import new_members

KERNELS = follow, land, propose, describe, *inference.KERNELS, *inference.MEMBER_KERNELS, weigh

_ROOM = 5  # paths a node, as a mean over its row


class Tracer:
    """The memory for one grid of nodes. It serves one moment at a time."""

    def __init__(self, grid: Size, network: Network) -> None:
        self.grid, self.members = grid, new_members(grid, _ROOM * grid.width)
        rows, room = grid.height, self.members.room
        self._proposals = aligned((rows, PROPOSAL_PLANES, row_length(grid.width)), np.float32)
        self.listed = aligned((rows, PATH_PLANES, room), np.float32)
        memory = aligned((memory_needed(network.layers, grid, self.members),), np.int16)
        self.inference = Inference(network, grid, memory, self.members)
        self.paths = aligned((rows, room, PATH_LENGTH), np.float32)

    def describing(self, evidence: Evidence, moment: Moment) -> list[SizedStep]:
        """The steps that list the paths, and write the network's features."""
        grid, proposals, lists = self.grid, self._proposals, (self.members, self.listed)
        features = self.inference.features
        return [
            (grid, follow(moment, proposals)),
            (Size(LANDED, grid.width), land(moment, evidence.sources(moment.phase), proposals)),
            (grid, propose(proposals, moment.pitch, evidence.scroll, *lists)),
            (
                grid,
                describe(moment, evidence.octaves(int(moment.pitch)), proposals, *lists, features),
            ),
        ]

    def weighing(self, moment: Moment) -> list[SizedStep]:
        """The steps from there to `paths`."""
        said = self.inference.outputs
        last = weigh(moment, self.members, self.listed, said, self.paths)
        return [*self.inference.steps, (self.grid, last)]
