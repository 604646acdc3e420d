"""Folders that hold a Kaldi x-vector network, laid out as Kaldi's m6 and m7 are unpacked.

The paper's authors published their 16 kHz model in the same layout. Its `extract.config` names `tdnn4.affine`,
a layer before the pooling, while its back end `xvectors_dihard` is for x-vectors, which come from `tdnn6.affine`.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import read_lines, read_text
from sscdiar.embedding.tdnn.weights import Tdnn, TrainedTdnn
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.nnet3.file import Node, parse_node, read_nnet3, write_nnet3
from sscdiar.kaldi.nnet3.from_tdnn import embedding_node, export_tdnn
from sscdiar.kaldi.nnet3.to_tdnn import import_tdnn

if TYPE_CHECKING:
    from sscdiar.embedding.tdnn.extractor import XvectorExtractor

# m6's limits on a chunk, in frames: for the models that we write, and for folders that state none.
MIN_CHUNK = 20
MAX_CHUNK = 400

_NETWORK_PLACES = ("final.raw", "exp/*/final.raw", "*/final.raw", "*/exp/*/final.raw")


@dataclass(frozen=True)
class ModelDir:
    """The files of a model. `folder` holds the network, and the limits on a chunk are in frames.

    A chunk is the stretch of frames that the network embeds in one pass.
    """

    network: Path
    folder: Path
    mfcc_conf: Path | None
    min_chunk: int
    max_chunk: int

    def backends(self) -> list[Path]:
        """The back end folders, best first: those made for diarization, as m6's are, then those with a PLDA.

        Kaldi's extraction leaves a whitening without a PLDA in the folder of each set that it has run on.
        """
        # m6's README puts them beside the network's folder, and its archive inside.
        homes = [self.folder, *[self.folder.parent] * (self.folder.parent.name == "exp")]
        for home in homes:
            if found := sorted((path.parent for path in home.glob("xvectors_*/transform.mat")), reverse=True):
                found = [path for path in found if (path / "plda").exists()] or found
                return sorted(found, key=lambda path: not path.name.startswith("xvectors_callhome"))
        return []


def _read_chunk_size(path: Path, default: int, most: int) -> int:
    if not path.exists():
        return default
    text = read_text(path).strip()
    if not (text.isascii() and text.isdigit() and len(text) < 10 and 0 < int(text) <= most):
        raise SscdiarError(f"{path}: {text[:20]!r} is not a number of frames; give one from 1 to {most}")
    return int(text)


def _find_network(folder: Path) -> Path:
    """The one `final.raw` in or below the folder that the user gave."""
    if folder.name == "final.raw" and folder.is_file():
        return folder
    if not folder.is_dir():
        raise SscdiarError(f"{folder}: not a folder; give the folder of an unpacked x-vector model")
    for pattern in _NETWORK_PLACES:
        found = sorted(folder.glob(pattern))
        if len(found) > 1:
            names = some(str(path.parent.relative_to(folder)) for path in found)
            raise SscdiarError(f"{folder}: holds several networks ({names}); give the folder of one")
        if found:
            return found[0]
    raise SscdiarError(
        f"{folder}: has no final.raw or exp/*/final.raw; give the folder of an unpacked x-vector model"
    )


def find_model(folder: Path) -> ModelDir:
    """The model in `folder`, which is the model's top folder, the parent of that, or the network's own."""
    network = _find_network(folder)
    home = network.parent
    places = [home, home / "conf"]
    places += [
        way.parent.parent / "conf" for way in (home.absolute(), home.resolve()) if way.parent.name == "exp"
    ]
    mfcc_conf = next((place / "mfcc.conf" for place in places if (place / "mfcc.conf").is_file()), None)
    min_chunk = _read_chunk_size(home / "min_chunk_size", MIN_CHUNK, 10**4)
    max_chunk = _read_chunk_size(home / "max_chunk_size", MAX_CHUNK, 10**8)
    return ModelDir(network, home, mfcc_conf, min_chunk, max_chunk)


def extraction_nodes(model: ModelDir) -> list[Node]:
    """The nodes of `extract.config`, which replace the network's own."""
    config = model.folder / "extract.config"
    nodes = []
    for line in read_lines(config) if config.exists() else ():
        node = parse_node(line.text)
        if node is None:
            raise line.error("not a node; write it as 'output-node name=output input=tdnn6.affine'")
        if node.settings.get("input") == "tdnn4.affine" and (model.folder / "xvectors_dihard").is_dir():
            node = Node(node.kind, {**node.settings, "input": "tdnn6.affine"})
        nodes.append(node)
    return nodes


def read_tdnn(model: ModelDir) -> Tdnn:
    """The network up to the node that `extract.config` makes its output."""
    nnet = read_nnet3(model.network)
    nodes = extraction_nodes(model)
    nnet.nodes.update((node.settings["name"], node) for node in nodes)
    source = f"{model.network} with its extract.config" if nodes else model.network
    try:
        return import_tdnn(nnet)
    except SscdiarError as error:
        raise SscdiarError(f"{source}: {error}") from None


def load_xvector_extractor(
    folder: Path, device: str = "cpu", mfcc_conf: Path | None = None
) -> "XvectorExtractor":
    """The extractor of the model in `folder`. A given `mfcc_conf` takes the place of the model's own."""
    model = find_model(folder)
    tdnn = read_tdnn(model)
    mfcc_conf = mfcc_conf or model.mfcc_conf
    if mfcc_conf is None:
        raise SscdiarError(
            f"{folder}: has no conf/mfcc.conf; put the mfcc.conf of its training in {model.folder}"
        )
    mfcc = read_mfcc_conf(mfcc_conf)
    if mfcc.num_ceps != tdnn.input_dim:
        raise SscdiarError(
            f"{mfcc_conf} gives {mfcc.num_ceps} MFCCs and {model.network} takes {tdnn.input_dim}; "
            "use the mfcc.conf of its training"
        )
    from sscdiar.embedding.tdnn.extractor import XvectorExtractor

    return XvectorExtractor(str(folder), tdnn, mfcc, model.min_chunk, model.max_chunk, device)


def write_model(folder: Path, tdnn: TrainedTdnn, mfcc_conf: Path) -> None:
    """Write a model in m6's layout. `final.raw` comes last, so a folder that has it is complete."""
    home = folder / "exp" / "xvector_nnet_1a"
    features = read_text(mfcc_conf)
    write_text(home / "extract.config", f"{embedding_node(tdnn)}\n")
    (home / "final.raw").unlink(missing_ok=True)
    write_text(folder / "conf" / "mfcc.conf", features)
    write_text(home / "min_chunk_size", f"{MIN_CHUNK}\n")
    write_text(home / "max_chunk_size", f"{MAX_CHUNK}\n")
    write_nnet3(home / "final.raw", export_tdnn(tdnn, MAX_CHUNK))
