"""Some exports of CAM++ end in a ReLU that the network was not trained with, and that hides half its values."""

from contextlib import suppress

from sscdiar.core.onnx_graph import Network
from sscdiar.embedding.campplus.weights import read_campplus


def drop_last_relu(network: Network) -> bool:
    """Whether there was one."""
    last = network.producers[network.model.graph.output[0].name]
    if last.op_type != "Relu":
        return False
    last.op_type = "Identity"
    return True


def signed_graph(data: bytes) -> bytes | None:
    """The file without that ReLU, or None if it has none or is another network."""
    with suppress(Exception):  # A graph of another structure can fail in any way.
        network = Network(data)
        if drop_last_relu(network):
            read_campplus(network)
            return bytes(network.model.SerializeToString())
    return None
