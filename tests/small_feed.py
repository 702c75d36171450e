"""Invented GTFS feeds, written by the tests."""

import zipfile

import fleetopt

DAY = "2026-03-10"  # a Tuesday
PLACES = {"A": 0, "B": 1, "C": 4, "D": 6, "E": 9}  # hundredths of a degree east, on the equator
NAMES = {"A": "Abbey", "B": "Bridge Street", "C": "Castle", "D": "Docks", "E": "East Gate"}


def clock(minutes):
    return "" if minutes is None else f"{minutes // 60}:{minutes % 60:02}:00"


def trips(stops, offsets, starts, direction="", route="r1", service="week", blocks=None):
    return [
        (f"{stops}{start}{service}", route, service, direction, blocks[k] if blocks else "", stops,
         [None if offset is None else start + offset for offset in offsets])
        for k, start in enumerate(starts)
    ]  # fmt: skip


def both_ways(starts, stops="ABCD", **more):
    """Five minutes from stop to stop."""
    offsets = range(0, 5 * len(stops), 5)
    return trips(stops, offsets, starts, 0, **more) + trips(stops[::-1], offsets, starts, 1, **more)


OUT = trips("ABCD", [0, 3, 10, 14], range(420, 540, 12), 0)
BACK = trips("DCBA", [0, 5, 13, 17], range(425, 545, 12), 1)


def tables(runs=OUT + BACK, **changes):
    weekdays = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    calls = [
        f"{run[0]},{clock(time)},{clock(time)},{stop},{5 * k}"
        for run in runs
        for k, (stop, time) in enumerate(zip(run[5], run[6], strict=True))
    ]
    rows = {
        "routes": [
            "route_id,route_short_name,route_long_name,route_type",
            "r1,7,Harbour line,3",
            "r2,8,Hill line,3",
        ],
        "stops": ["stop_id,stop_code,stop_name,stop_lat,stop_lon"]
        + [f"{stop},0{100 + east},{NAMES[stop]},0.001,{east / 100}" for stop, east in PLACES.items()],
        "calendar": [f"service_id,{weekdays},start_date,end_date"]
        + [
            f"{days},20260101,20260630"
            for days in ("week,1,1,1,1,1,0,0", "sat,0,0,0,0,0,1,0", "sun,0,0,0,0,0,0,1")
        ],
        "trips": [
            "trip_id,route_id,service_id,direction_id,block_id",
            *(",".join(map(str, r[:5])) for r in runs),
        ],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *reversed(calls)],
    } | changes
    return {name: "\n".join(lines) + "\n" for name, lines in rows.items() if lines}


def write(folder, texts, inside="", encoding="utf-8"):
    with zipfile.ZipFile(folder / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            archive.writestr(f"{inside}{name}.txt", text.encode(encoding))
    return folder / "feed.zip"


def load(feed, **keywords):
    demand = {} if "ridership" in keywords else {"passengers_per_hour": 120}
    return fleetopt.import_route(
        feed, **{"route": "7", "date": DAY, "start": "07:00", "end": "09:00", **demand} | keywords
    )


def legs(route):
    return [stop.travel_minutes for stop in route.stops] + [route.return_minutes]


def ons(route):
    return [stop.passengers_per_hour for stop in route.stops]


def offs(route):
    return [
        sum(
            s.passengers_per_hour * s.destinations.get(to.name, 0) / (sum(s.destinations.values()) or 1)
            for s in route.stops
        )
        for to in route.stops
    ]


def said(imported):
    return " ".join(imported.notes)
