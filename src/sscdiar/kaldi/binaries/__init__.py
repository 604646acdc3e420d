"""The steps that Kaldi's own programs can run."""
