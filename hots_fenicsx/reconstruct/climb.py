"""The largest of several scores over rows of numbers, by changing a part of a row at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from hots_fenicsx.arrays import Floats

#: Takes rows (n, width), and gives (n, scores): -inf where a score does not apply.
type Score = Callable[[Floats], Floats]
#: The columns that it changes, and a function that gives their new values (n, columns) for a row.
type Move = tuple[slice, Callable[[Floats], Floats]]

#: Climbing ends after so many rounds of all moves, or once no score gains this share of its range.
_ROUNDS, _SETTLED = 8, 1e-4
_FLAT = 1e-9
#: A call to score costs as much as so many rows. So a move with fewer takes the next moves' rows
#: along, in case it leaves the climbers where they are.
_WORTH_A_CALL = 800
#: Scores are compared to so many bits, or nine digits. The rest is rounding.
_BITS = 30


def comparable(scores: Floats) -> Floats:
    """Scores rounded down, so that a tie stays one whatever the ranks that solved the run."""
    mantissa, exponent = np.frexp(scores)
    return np.ldexp(np.floor(mantissa * 2.0**_BITS), exponent - _BITS)


def _starts(rows: Floats, scores: Floats, parts: Sequence[slice], count: int) -> list[int]:
    """The best row, and the next best that each differ from those before in one more part."""
    scores = scores.copy()
    starts: list[int] = []
    for number in range(count):
        starts.append(int(scores.argmax()) if scores.max() > -np.inf or not starts else starts[0])
        part = parts[number % len(parts)]
        scores[(rows[:, part] == rows[starts[-1], part]).all(axis=1)] = -np.inf
    return starts


def climb(
    score: Score, rows: Floats, moves: Sequence[Move], climbers: int
) -> tuple[Floats, Floats]:
    """Start so many climbers for each score from the best of some rows.

    Every row that is tried for one score is judged by all, and none is tried twice.

    Returns:
        Where they end: their values (scores, climbers) and their rows (scores, climbers, width).
    """
    scores = comparable(score(rows))
    parts = list({(part.start, part.stop): part for part, _ in moves}.values())
    starts = np.array([_starts(rows, column, parts, climbers) for column in scores.T])
    values, places = np.take_along_axis(scores.T, starts, axis=1), rows[starts]
    highs = scores.max(axis=0)
    spans = highs - np.where(scores > -np.inf, scores, np.inf).min(axis=0)
    # A score that is the same everywhere, but for rounding, has no slope to climb.
    sloped = (spans > _FLAT * np.abs(highs))[:, None]
    least_gain = _SETTLED * np.maximum(spans, 0)[:, None]
    known: dict[bytes, tuple[Floats, Floats]] = {}
    crossed: set[bytes] = set()

    def trails_of(move: Move) -> dict[tuple[int, ...], Floats]:
        active = zip(*np.nonzero(sloped & (values > -np.inf)), strict=True)
        return {climber: _trail(places[climber], move) for climber in active}

    def unknown(trails: Iterable[Floats]) -> dict[bytes, Floats]:
        return {key: trail for trail in trails if (key := trail.tobytes()) not in known}

    for _ in range(_ROUNDS):
        before = values.copy()
        for number, move in enumerate(moves):
            trails = trails_of(move)
            if wanted := unknown(trails.values()):
                for later in moves[number + 1 :]:
                    if sum(map(len, wanted.values())) < _WORTH_A_CALL:
                        wanted |= unknown(trails_of(later).values())
                known |= _best_of(score, wanted)
            fresh = [key for key in map(np.ndarray.tobytes, trails.values()) if key not in crossed]
            crossed.update(fresh)
            for climber, trail in trails.items():
                best, best_rows = known[trail.tobytes()]
                if best[climber[0]] > values[climber]:
                    values[climber], places[climber] = best[climber[0]], best_rows[climber[0]]
            # A trail of one score may cross a new summit of another, whose last climber goes there.
            for best, best_rows in (known[key] for key in fresh):
                for column in np.flatnonzero(best > values.max(axis=1)):
                    climber = int(column), int(values[column].argmin())
                    values[climber], places[climber] = best[column], best_rows[column]
        if not (sloped & (values > before + least_gain)).any():
            break
    return values, places


def _best_of(score: Score, trails: Mapping[bytes, Floats]) -> dict[bytes, tuple[Floats, Floats]]:
    """For each trail, the highest value of each score and the row that has it."""
    ends = np.cumsum([len(trail) for trail in trails.values()])
    judged = np.split(comparable(score(np.vstack(list(trails.values())))), ends[:-1])
    return {
        key: (some.max(axis=0), trail[some.argmax(axis=0)])
        for (key, trail), some in zip(trails.items(), judged, strict=True)
    }


def _trail(row: Floats, move: Move) -> Floats:
    part, options = move[0], move[1](row)
    rows = np.repeat(row[None], len(options), axis=0)
    rows[:, part] = options
    return rows
