"""The certified method.

Its confidence rests on `proof` and on the loop in `search`, which places each bet before it draws. For a
Markov model it rests on `correlated` too. The other modules decide only what a search costs:

- `boundary`, `narrowing` and `finish` choose the next draw and the next claim, and `claims` works on one.
- `tactics` chooses the bets, from a `belief` about G at each control of the `grid`.
- `state` holds the `levels` (one for each b that was tried), and those hold their `runs`.
- `audit` checks that observations are independent, and `report` writes the result.
"""
