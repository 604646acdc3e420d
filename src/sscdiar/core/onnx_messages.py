from sscdiar.core.onnx_graph import Node, attributes, element_type

__all__ = ["Node", "attributes", "element_type"]
