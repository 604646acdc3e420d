"""The size of the demo's synthetic corpus."""

from dataclasses import dataclass

from sscdiar.core.options import option


@dataclass(frozen=True)
class DemoOptions:
    """How many calls and training voices the demo synthesises, and how long they are."""

    calls: int = option(20, "calls to diarize, in two folds", low=2, high=100)
    call_seconds: float = option(80.0, "rough length of a call", low=5, high=300)
    max_speakers: int = option(5, "calls have from two to this many speakers", low=2, high=10)
    train_voices: int = option(160, "voices to train on", low=2, high=1000)
    train_utterances: int = option(3, "recordings of each training voice", low=1, high=20)
    utterance_seconds: float = option(4.5, "rough length of a training recording", low=2, high=20)
    seed: int = option(0, "seed of the voices, the words and the noise", low=0, high=2**32)
