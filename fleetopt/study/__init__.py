"""What the book computes beyond solving: benchmarks, exact recursions, rivals, records. Not public API."""
