"""Whether a run's jobs will be able to use a GPU, found out before any of them waits in a queue."""

from pathlib import Path

from sscdiar.analysis.models import load_extractor
from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_session import has_gpu_build
from sscdiar.recipe.model_choice import choose_model, recorded_model_folder

_REMEDY = "the recipe's own .venv gets it with SSCDIAR_CUDA=13"


def check_gpu(given: str | None, exp_dir: Path, is_here: bool) -> None:
    """A grid's login node seldom has a card, so there only the build of the model's library can be checked."""
    is_trained_here = given is not None and Path(given) == exp_dir / "model"
    model = None if is_trained_here else choose_model(given, recorded_model_folder(exp_dir / "xvectors"))
    # Only Kaldi's networks run on torch.
    if model and not model.kaldi:
        if not has_gpu_build():
            raise SscdiarError(f"--device cuda with {model.name} needs onnxruntime-gpu; {_REMEDY}")
        if is_here:
            load_extractor(model.name, "cuda")
        return
    import torch

    from sscdiar.embedding.device import torch_device

    if not (torch.version.cuda or torch.version.hip):
        raise SscdiarError(f"--device cuda needs a CUDA build of torch, not {torch.__version__}; {_REMEDY}")
    if is_here:
        torch_device("cuda")
