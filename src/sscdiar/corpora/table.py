"""The table of corpora. Each is a module with a `load` that takes `Inputs`."""

from collections.abc import Callable

from sscdiar.corpora import ami, callhome, custom
from sscdiar.corpora.corpus import Corpus, Inputs
from sscdiar.corpora.demo import corpus as demo

CORPORA: dict[str, Callable[[Inputs], Corpus]] = {
    "demo": demo.load,
    "callhome": callhome.load,
    "ami": ami.load,
    "custom": custom.load,
}
