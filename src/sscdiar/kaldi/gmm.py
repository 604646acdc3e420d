"""Kaldi's diagonal UBM (`final.dubm`) and i-vector extractor (`final.ie`), in binary or text.

These are the two models of the frame-level VB-HMM. The UBM (universal background model) is a mixture of C Gaussians
over frames of D features, trained on many speakers. The extractor has a D x R matrix of eigenvoices for each
Gaussian, which says how a speaker's R-dimensional i-vector moves that Gaussian's mean.
"""

from pathlib import Path

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.options import MAX_PRODUCTS, products_size
from sscdiar.hmm.ubm import Ubm
from sscdiar.kaldi.stream import KaldiReader, KaldiWriter

# Far beyond any trained value, and small enough for its square to fit in float32.
_LARGEST_VALUE = 1e12


def _read_ubm(path: Path) -> Ubm:
    """Kaldi stores each Gaussian's inverse variances, and its mean multiplied by them."""
    reader = KaldiReader.open(path)
    if reader.peek() == "<FullGMM>":
        raise SscdiarError(f"{path}: a full-covariance UBM; convert it with Kaldi's fgmm-global-to-gmm")
    reader.expect("<DiagGMM>")
    if reader.peek() == "<GCONSTS>":
        reader.token()
        reader.array()
    reader.expect("<WEIGHTS>")
    weights = reader.vector()
    reader.expect("<MEANS_INVVARS>")
    scaled_means = reader.matrix()
    reader.expect("<INV_VARS>")
    precisions = reader.matrix()
    reader.expect("</DiagGMM>")
    if not precisions.size or scaled_means.shape != precisions.shape or len(weights) != len(precisions):
        raise reader.error("damaged: its weights, means and variances differ in size, or are empty")
    if weights.min() < 0 or weights.max() > 1 or abs(weights.sum() - 1) > 0.01:
        raise reader.error("damaged: its weights are not probabilities that sum to 1")
    if precisions.min() < 1 / _LARGEST_VALUE or np.abs([precisions, scaled_means]).max() > _LARGEST_VALUE:
        raise reader.error("damaged: a mean or a variance is out of range")
    variances = 1 / precisions.astype(float)
    return Ubm(weights.astype(float), scaled_means * variances, variances)


def read_speaker_model(dubm: Path, ie: Path) -> SpeakerModel:
    """The UBM with the extractor's C x D x R eigenvoices.

    The extractor's own weights and covariances are read and dropped, because resegmentation uses the UBM's.
    """
    ubm = _read_ubm(dubm)
    gaussians, dimension = ubm.means.shape
    remedy = "use an extractor and the UBM that it was trained with"
    reader = KaldiReader.open(ie)
    reader.expect("<IvectorExtractor>")
    for token in ("<w>", "<w_vec>"):
        reader.expect(token)
        reader.array()
    reader.expect("<M>")
    if (count := reader.integer()) != gaussians:
        raise SscdiarError(f"{ie} has {count} Gaussians and {dubm} has {gaussians}; {remedy}")
    voices = [reader.matrix() for _ in range(gaussians)]
    rows, rank = voices[0].shape
    if rows != dimension:
        raise SscdiarError(f"{ie} is for {rows} features and {dubm} for {dimension}; {remedy}")
    if any(matrix.shape != (rows, rank) or np.abs(matrix).max() > _LARGEST_VALUE for matrix in voices):
        raise reader.error("damaged: its matrices differ in size, or hold a value out of range")
    if products_size(gaussians, rank) > MAX_PRODUCTS:
        raise SscdiarError(
            f"{ie}: {gaussians} Gaussians at rank {rank} need over 4 GB; use a smaller extractor"
        )
    reader.expect("<SigmaInv>")
    for _ in range(gaussians):
        reader.symmetric()
    reader.expect("<IvectorOffset>")
    offset = reader.real()
    reader.expect("</IvectorExtractor>")
    return SpeakerModel(ubm, np.stack(voices), offset)


def write_speaker_model(dubm: Path, ie: Path, model: SpeakerModel) -> None:
    """Write the UBM and the extractor in Kaldi's binary format.

    The extractor is written last, so that its presence marks a complete pair.
    """
    ubm = model.ubm
    writer = KaldiWriter()
    writer.token("<DiagGMM>")
    for token, values in (
        ("<GCONSTS>", ubm.log_constants()),
        ("<WEIGHTS>", ubm.weights),
        ("<MEANS_INVVARS>", ubm.means / ubm.variances),
        ("<INV_VARS>", 1 / ubm.variances),
    ):
        writer.token(token)
        writer.array(values.astype(np.float32))
    writer.token("</DiagGMM>")
    writer.save(dubm)

    writer = KaldiWriter()
    writer.token("<IvectorExtractor>", "<w>")
    writer.array(np.zeros((0, 0)))
    writer.token("<w_vec>")
    writer.array(ubm.weights.astype(float))
    writer.token("<M>")
    writer.integer(len(model.eigenvoices))
    for voices in model.eigenvoices:
        writer.array(voices.astype(float))
    writer.token("<SigmaInv>")
    for variances in ubm.variances.astype(float):
        writer.symmetric(np.diag(1 / variances))
    writer.token("<IvectorOffset>")
    writer.real(model.prior_offset, double=True)
    writer.token("</IvectorExtractor>")
    writer.save(ie)
