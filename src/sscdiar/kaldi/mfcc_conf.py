"""Kaldi's `mfcc.conf`, which has one `--name=value` of `compute-mfcc-feats` on each line.

A network works only on the features that it was trained on. So an option that would change them, and that we cannot
follow, is an error and is never passed over.
"""

from pathlib import Path

from sscdiar.core.config import parse_setting
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import override
from sscdiar.core.text import read_lines
from sscdiar.embedding.mfcc import MfccOptions

# Options of compute-mfcc-feats that do not change the value of any feature.
_WITHOUT_EFFECT = {
    *("allow-downsample", "allow-upsample", "debug-mel", "max-feature-vectors", "min-duration"),
    *("output-format", "print-args", "utt2spk", "verbose", "vtln-high", "vtln-low", "write-utt2dur"),
}
# Options that we cannot honour, with the values at which they do nothing.
_NEUTRAL = {"vtln-warp": ("1", "1.0"), "vtln-map": ("", '""'), "channel": ("-1",)}


def read_mfcc_conf(path: Path) -> MfccOptions:
    """The file's settings, with Kaldi's defaults for those that it leaves out."""
    options = MfccOptions()
    for line in read_lines(path):
        name, value = parse_setting(line)
        if name in _NEUTRAL:
            if value not in _NEUTRAL[name]:
                raise line.error(f"--{name}={value} is not supported in a feature config; remove the line")
        elif name not in _WITHOUT_EFFECT:
            options = override(options, {name: value}, f"{path}:{line.number}")
    try:
        options.check()
    except SscdiarError as error:
        raise SscdiarError(f"{path}: {error}") from None
    return options
