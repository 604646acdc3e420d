"""Kaldi's objects, models, data folders and binaries.

`stream` and `tables` read the binary objects and the text tables that all other files are made of. Each kind of
folder then has a module: `data_dir`, `xvector_dir`, `backend_dir` and `model_dir`. Only the package `binaries`
needs Kaldi itself.
"""
