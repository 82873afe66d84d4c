"""How often a search is restarted: until independent runs agree on the peak, or the effort is spent."""

import math

AGREEMENT = 0.9  # runs disagree if one ends below this share of the best
PLATEAU, CONFIRMATIONS = 0.97, 4  # that does no harm, if so many runs reach this share of the best
FEWEST, MOST = 6, 12  # restarts, for an effort of 1
CLEAR_GAIN = 1.02


class Restarts:
    """`planned` has the peak of the fixed starts, and then each plan's and beam's. `peaks` has the restarts' so far.

    Against a rule, the plans mostly hold, and one restart shows that. A network may have a weak spot that only every
    third restart finds, so it gets the FEWEST in any case. No peak can pass the `ceiling`.
    """

    def __init__(self, planned: list[float], ceiling: float, effort: float, most: int, is_rule: bool) -> None:
        self.planned, self.ceiling, self.effort, self.most = planned, ceiling, effort, most
        self.peaks: list[float] = []
        times = max(1, round(math.sqrt(effort)))
        self._first, self._fewest = times * (1 if is_rule else FEWEST), times * FEWEST

    def plans_hold(self) -> bool:
        """Whether their best peak owes nothing to luck, and no restart has clearly beaten it."""
        best, runs = max(self.planned), self.planned + self.peaks
        is_sure = self.planned[0] == best or sum(peak >= AGREEMENT * best for peak in runs) >= 2
        return is_sure and max(runs) <= CLEAR_GAIN * best

    def _confirmations(self) -> int:
        runs = [max(self.planned), *self.peaks]
        return sum(peak >= PLATEAU * max(runs) for peak in runs)

    def _agree(self, best: float) -> bool:
        all_near = min(self.peaks) >= AGREEMENT * best
        return all_near or best >= AGREEMENT * self.ceiling or self._confirmations() >= CONFIRMATIONS

    def is_due(self) -> bool:
        """Whether to restart once more."""
        done = len(self.peaks)
        if done >= self.most or (done >= self._first and self.plans_hold()):
            return False
        return done < self._fewest or not self._agree(max(self.planned + self.peaks))

    def settling_effort(self, best: float) -> int | None:
        """None if the runs agree on the `best` peak. Otherwise the effort that should make them agree."""
        if not self.peaks or self.plans_hold() or self._agree(best):
            return None
        lucky = 0.5  # the best run confirms itself, so it overstates the rate
        return math.ceil(self.effort * CONFIRMATIONS / (self._confirmations() - lucky))
