"""DER of `sscdiar diarize` on the real clips, count unknown, with the speech given and detected.

example: python benchmarks/clips.py --threads 2 --models ge2e campplus.onnx
"""

import harness

from sscdiar import SscdiarError, diarize
from sscdiar.annotations.rttm import read_rttm
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.evaluation.der import PAPER_PROTOCOL, Scorer, total
from sscdiar.pipeline.models import NAMED_MODELS, resolve_model


def measure(clips, model, system, given):
    errors, right, each = [], 0, []
    for clip in clips:
        rttm = clip.with_suffix(".rttm")
        (reference,) = read_rttm(rttm).values()
        result = diarize(clip, model=model, system=system, speech=rttm if given else None)
        # The whole clip is scored, so that false alarms before and after the reference count.
        errors.append(Scorer(reference, [(0.0, result.duration)], PAPER_PROTOCOL).score(result.turns))
        speakers = len({turn.speaker for turn in reference})
        right += len(result.speakers) == speakers
        each.append(f"{clip.stem} {errors[-1].der:.1f} ({len(result.speakers)}/{speakers})")
    both = total(errors)
    miss, false_alarm, confusion = (
        100 * part / both.scored for part in (both.miss, both.false_alarm, both.confusion)
    )
    print(
        f"{model}, speech {'given' if given else 'detected'}: DER {both.der:.2f} (miss {miss:.2f}, "
        f"false alarm {false_alarm:.2f}, confusion {confusion:.2f}); count right in {right} of {len(clips)}"
    )
    print(f"#   {', '.join(each)}", flush=True)


def main():
    parser = harness.make_parser(__doc__)
    parser.add_argument("--models", nargs="+", default=list(NAMED_MODELS), help="names or paths")
    parser.add_argument("--system", default=DEFAULT_SYSTEM)
    arguments = harness.start(parser)
    clips = sorted(arguments.data.glob("clips/*.flac"))
    if not clips:
        parser.error(f"{arguments.data} has no clips/*.flac")
    print(f"# {arguments.system}; collar 0.25 s, overlap ignored; each clip: DER (speakers found/true)")
    for model in arguments.models:
        try:
            resolve_model(model)
        except SscdiarError as error:
            print(f"# {model} is skipped: {error}")
            continue
        for given in (True, False):
            measure(clips, model, arguments.system, given)


if __name__ == "__main__":
    main()
