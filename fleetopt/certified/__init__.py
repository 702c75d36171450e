"""The certified method.

Its confidence rests on `proof` alone, or for a correlated run on `proof` and `bounds`. Whatever the other
modules choose, they choose it before the observations that it concerns are drawn.

The rest is guidance, which decides the cost. From the top down:

- `search` runs the whole: `boundary` finds b, `finish` checks it and chooses u, and `wording` reports.
- `board` holds the levels (one for each b that was tried) and their open claims.
- `pursuit` decides where a claim draws next, and `tactics` how much it draws and bets there.
- `level` and `smoothing` look for the best u at one b, from the runs in `points`.
- `survey` holds what all runs share, and `audit` checks that a simulator's observations are independent.
"""
