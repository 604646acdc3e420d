"""What the recipe's steps do: they read folders, call the numerical packages and write folders.

A module whose name starts with a verb is a step, and its docstring is the help of its script. Most steps have the
three functions that `step` describes: `plan`, `work` and `finish`. `runner` calls those, and with `stamps` and
`publishing` makes every step resumable. The package `driver` is the Python half of run.sh.
"""
