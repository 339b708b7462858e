"""Public cohorts from PhysioNet, downloaded with a ready sheet."""

from pwml.datasets.physionet import citation, fetch

__all__ = ["citation", "fetch"]
