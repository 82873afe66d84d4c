"""The names of the files in a training run's folder."""

DESCRIPTION, TENSORS = "policy.json", "policy.safetensors"
CHECKPOINT, LOGS, CURVE, LOCK = "checkpoint.safetensors", "tensorboard", "curve.png", ".lock"
RESULTS = "results.json"  # the last file that a run writes
