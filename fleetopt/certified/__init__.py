"""The certified method.

Two things are kept apart. Guidance (`level`, `smoothing`) uses every sample and any heuristic to decide
where to look. Proof (`claims`, `bounds`) uses only samples drawn after a claim was staked, so no
choice that guidance makes can add to the risk of a false certificate.
"""
