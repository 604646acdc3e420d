"""From audio to turns: the one pipeline behind the command, Python and the recipe.

`diarizer` has the two calls, and `inputs`, `options` and the `given_` modules check their arguments. The package
`batch` runs many files into one folder. `cluster` and `inside` start from a caller's own embeddings, and `enrol`
learns voices.
"""
