"""The sizes of the x-vector network and how it is trained. The default sizes are those of Kaldi's m6."""

from dataclasses import dataclass

from sscdiar.core.options import option


@dataclass(frozen=True)
class TrainingOptions:
    """The options that a `--train-config` file sets."""

    frame_dim: int = option(512, "width of the first four frame layers", low=1, high=4096)
    pooled_dim: int = option(1500, "width of the fifth frame layer, which is pooled", low=1, high=8192)
    embedding_dim: int = option(128, "width of the segment layers, and so of the x-vector", low=1, high=4096)
    segment_layers: int = option(2, "layers between the pooling and the classifier", low=1, high=4)

    steps: int = option(200000, "updates of the weights", low=1)
    batch_size: int = option(64, "chunks in a batch, which is normalised on its own", low=2, high=4096)
    batches: int = option(2, "batches in one update; each can have a core", low=1, high=256)
    shortest_chunk: int = option(200, "frames in the shortest training chunks", low=25, high=10000)
    longest_chunk: int = option(400, "frames in the longest training chunks", low=25, high=10000)
    skip_frames: bool = option(False, "train on every third frame from the second layer on, for speed")
    learning_rate: float = option(0.005, "highest learning rate of the hidden layers", low=1e-8, high=1)
    weight_decay: float = option(0.05, "decoupled weight decay", low=0, high=10)
    margin: float = option(0.0, "additive margin on cosine logits; 0 is plain cross-entropy", low=0, high=1)

    noisy_copies: int = option(2, "copies of each utterance with noise, echo and a channel", low=0, high=20)
    speed_change: float = option(
        0.0, "slower and faster copies by this share are new speakers", low=0, high=0.3
    )

    checkpoint_steps: int = option(500, "updates between checkpoints", low=1)
    seed: int = option(0, "seed of the weights, the augmentation and the batches", low=0, high=2**32)
