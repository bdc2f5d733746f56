"""A table with a row per sample, as clients' features and targets."""

from fedrevoke.federated.samples.columns import Columns
from fedrevoke.federated.samples.reading import Samples, read_samples

__all__ = ["Columns", "Samples", "read_samples"]
