"""The run folder: stored steps, checkpoints and their formats."""
