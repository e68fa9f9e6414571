"""What turns a network's linear outputs into a forecast."""

from abc import ABC, abstractmethod

from torch import Tensor

from training.methods.networks.graph import Graph


class Head(ABC):
    """`outputs` is (k, n, size), for k networks and n cases. `targets` is (k, n) or (k, n, t)."""

    size: int

    @abstractmethod
    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """(k, n)"""

    @abstractmethod
    def gradient(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Of each case's loss by its outputs, in closed form, since autograd would slow every step."""

    @abstractmethod
    def combine(self, outputs: Tensor) -> Tensor:
        """What the exported file returns, with the cases on the first axis."""

    @abstractmethod
    def combine_in_graph(self, graph: Graph, outputs: str) -> str:
        """`combine` as ONNX nodes."""
