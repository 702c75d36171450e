"""Route files from what planners have: a GTFS feed, counts of ons and offs, or a sheet of stops."""
