"""The DERs that Singh and Ganapathy (2021) published. None of them was measured by this project.

The report quotes them in columns of their own, and only for a run on the real corpus under the paper's scoring.
"""

CITATION = "Singh and Ganapathy, 2021"

# Each pair is (count known, count unknown). The paper's two comparison tables call the system with temporal
# continuity "SSC-PIC": its CALLHOME row there repeats the "+ Temporal continuity" row of the main table.
# The keys are the corpus, then the set, and then the system.
_FIGURES = {
    "callhome": {
        "callhome": {
            "cosine-ahc": (8.9, 10.0),
            "cosine-spectral": (9.4, 11.9),
            "plda-ahc": (7.0, 8.0),
            "cosine-pic": (7.7, 9.3),
            "ssc-ahc": (6.4, 8.3),
            "ssc-pic": (6.4, 7.5),
            "ssc-pic-temporal": (6.3, 7.0),
            "plda-ahc+vb": (5.0, 6.4),
            "ssc-pic-temporal+vb": (4.8, 5.6),
        },
    },
    "ami": {
        "ami_dev": {
            "cosine-ahc": (34.6, 18.2),
            "cosine-spectral": (30.2, 40.0),
            "plda-ahc": (15.7, 13.7),
            "ssc-plda-ahc": (9.4, 10.7),
            "plda-pic": (9.4, 9.8),
            "cosine-pic": (8.9, 9.0),
            "ssc-pic": (7.3, 8.1),
            "ssc-pic-temporal": (6.2, 6.4),
        },
        "ami_eval": {
            "cosine-ahc": (30.2, 15.5),
            "cosine-spectral": (25.5, 31.1),
            "plda-ahc": (16.0, 16.3),
            "ssc-plda-ahc": (11.1, 11.6),
            "plda-pic": (9.3, 10.4),
            "cosine-pic": (7.3, 7.3),
            "ssc-pic": (7.2, 7.6),
            "ssc-pic-temporal": (6.4, 6.7),
        },
        "ami_dev_no_tno": {"plda-ahc": (14.4, 12.9), "ssc-pic-temporal": (4.6, 5.2)},
        "ami_eval_no_tno": {"plda-ahc": (16.5, 13.6), "ssc-pic-temporal": (6.5, 5.4)},
    },
}


def published_der(corpus: str, set_name: str, system: str, count: str) -> float | None:
    """The paper's DER in percent, or None where it gives none. `corpus` is "callhome" or "ami"."""
    pair = _FIGURES.get(corpus, {}).get(set_name, {}).get(system)
    return None if pair is None else pair[count == "unknown"]
