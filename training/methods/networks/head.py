"""What turns a network's linear outputs into a forecast."""

from abc import ABC, abstractmethod

from torch import Tensor

from training.methods.networks.graph import Graph


class Head(ABC):
    """`outputs` is (k, n, size), for k networks and n cases. `targets` is (k, n) or (k, n, t)."""

    size: int

    @abstractmethod
    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return each network's loss on each case, as (k, n)."""

    @abstractmethod
    def gradient(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return the derivatives of `loss` by the outputs, in closed form, since autograd is slower."""

    @abstractmethod
    def combine(self, outputs: Tensor) -> Tensor:
        """Combine the k networks into what the exported file returns, with the cases on the first axis."""

    @abstractmethod
    def combine_in_graph(self, graph: Graph, outputs: str) -> str:
        """Add the ONNX nodes that do what `combine` does."""
