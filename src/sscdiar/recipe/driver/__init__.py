"""The Python half of run.sh: its options, what an experiment remembers of them, and the stages to run."""
