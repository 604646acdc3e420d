"""Corpus preparation: from a distributor's layout to Kaldi data folders."""
