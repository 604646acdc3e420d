import numpy as np
import pytest
from support.measured import labelled
from support.windows import conversation, workspace_of

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.clustering.default.scoring import fit_speakers
from sscdiar.clustering.systems import SYSTEMS, run_system
from sscdiar.core.timeline import covered_seconds, merge_spans
from sscdiar.decision.turns import make_turns

TRUTH = np.repeat([0, 1, 0, 2, 1, 2, 0], 10)


def test_each_window_scores_best_under_its_speaker_even_if_it_is_labelled_wrongly():
    labels = TRUTH.copy()
    labels[3] = 2
    windows, speakers = fit_speakers(workspace_of(conversation(TRUTH)), labels)
    scores = speakers.scores(windows, windows.blocks[0], np.arange(len(speakers)))
    assert scores.argmax(axis=0).tolist() == TRUTH.tolist()


@pytest.mark.parametrize("system", [DEFAULT, SYSTEMS["cosine-ahc"]])
def test_a_wrong_turn_is_the_doubtful_one(system):
    labels = TRUTH.copy()
    labels[23:27] = 2
    turns = make_turns(workspace_of(conversation(TRUTH)), labels, system).everyone
    wrong = turns.pop(3)
    assert wrong.confidence < 0.6 < 0.9 < min(turn.confidence for turn in turns)


def test_confidence_is_calibrated_on_dihard(shared):
    rows = []
    for one in labelled.read_set(shared, "dihard")[::3]:
        workspace = one.workspace()
        labels = run_system(DEFAULT, workspace, DEFAULT.defaults, SpeakerCount())
        turns = make_turns(workspace, labels, DEFAULT).main
        mapping = one.scorer().mapping(turns)
        times = np.array([turn[:2] for turn in turns])
        right = np.zeros(len(turns))
        for speaker, person in mapping.items():
            spans = merge_spans(turn[:2] for turn in one.reference if turn.speaker == person)
            right += covered_seconds(spans, times) * [turn.speaker == speaker for turn in turns]
        spoken = covered_seconds(merge_spans(turn[:2] for turn in one.reference), times)
        rows += zip((turn.confidence for turn in turns), spoken, right, strict=True)
    confidence, spoken, right = np.transpose(rows)
    for own in (confidence < 0.85, confidence >= 0.85):
        assert confidence[own] @ spoken[own] == pytest.approx(right[own].sum(), abs=0.12 * spoken[own].sum())
