"""Route files from what planners have: a GTFS feed, counts of ons and offs, or a sheet of stops.

`importer` takes these steps in turn. Each reads its flags from `request`, and leaves its notes there.

1. A feed becomes a `line`: `archive` and `feed` read the tables, `trips` and `patterns` find what is run, `legs`
   times it, and `timetable` puts it together.
2. A file becomes `counts`: by `ride`, or by `cells` and then either `columns` and `table`, or `blocks`.
3. `passengers` takes the counts to the line. `selecting` and `joining` keep the route's rows, and `periods` and
   `hours` weigh them. `matching` places them at a feed's stops, or `sheet` makes a line of their own.
   Then `demand` fits the rides.
4. `today` describes the present service, and `writer` writes the file.

`clock`, `numbers`, `text` and `groups` serve them all.
"""
