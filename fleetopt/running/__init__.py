"""Where work runs and where it is kept: cores, clusters, folders, progress. A plain `solve` needs none."""
