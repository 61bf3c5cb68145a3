"""The CP-SAT model: set partitioning over the patterns of some patients, round the rest of a schedule."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.peers.instance import TOLERANCE, UNITS, Places, chances_by_day, occupancy

SCALE = 1000
"""CP-SAT takes whole numbers: costs and beds are in thousandths."""
LEFT_OUT_COST = 100
MARGIN = 5
WeightedSum = cp_model.LinearExpr.weighted_sum


class Standing(NamedTuple):
    """A schedule, judged exactly. The last two have an element for each unit and day."""

    places: Places
    lists: dict[int, tuple[int, ...]]
    costs: dict[int, float]
    weights: np.ndarray
    headroom: np.ndarray
    """About how much more weight the exact rule would allow. It is negative just where the rule is broken."""

    def value(self, bed_prices: np.ndarray) -> float:
        penalty = (bed_prices * np.maximum(-self.headroom, 0)).sum() / SCALE
        return sum(self.costs.values()) + LEFT_OUT_COST * self.places.count(None) + penalty


class Month:
    def __init__(self, data: dict[str, Any]) -> None:
        self.data, self.patients, self.blocks = data, data["patients"], data["blocks"]
        self.costs = {(tuple(members), minutes): cost for members, minutes, _, _, cost in data["patterns"]}
        self.allowed = [
            {i for i, one in enumerate(self.patients) if b in one["blocks"]} for b in range(len(self.blocks))
        ]
        self.stay_days = max(len(one[unit]) for one in self.patients for unit in UNITS)
        self.days = max(block["day"] for block in self.blocks) + self.stay_days + 1
        self.weights = np.zeros((len(self.patients), len(UNITS), self.stay_days), np.int64)
        for i, one in enumerate(self.patients):
            for row, unit in enumerate(UNITS):
                self.weights[i, row, : len(one[unit])] = self.weigh(unit, one[unit])

    def weigh(self, unit: str, chances: Any) -> np.ndarray:
        tilt = self.data[unit]["tilt"]
        return np.round(SCALE * np.log1p(np.array(chances) * (tilt - 1)) / np.log(tilt))

    def bed_weights(self, block: int, members: tuple[int, ...]) -> np.ndarray:
        weights, day = np.zeros((len(UNITS), self.days), np.int64), self.blocks[block]["day"]
        weights[:, day : day + self.stay_days] = self.weights[list(members)].sum(axis=0)
        return weights.ravel()

    def judge(self, places: Places) -> Standing:
        lists: dict[int, tuple[int, ...]] = {}
        for i, block in enumerate(places):
            if block is not None:
                lists[block] = (*lists.get(block, ()), i)
        weights, headroom = np.zeros((2, len(UNITS), self.days))
        for row, unit in enumerate(UNITS):
            rule, days = self.data[unit], chances_by_day(self.data, places, unit)
            for day in range(self.days):
                taken, weights[row, day] = occupancy(days.get(day, ())), self.weigh(unit, days.get(day, ())).sum()
                spare_risk = rule["risk"] + TOLERANCE - taken[rule["beds"] + 1 :].sum()
                # One Newton step from this day's own patients, within what the rule can ever allow or forbid.
                slope = max(taken[rule["beds"] : rule["beds"] + 1].sum(), 1e-3) / (2 * self.weigh(unit, 0.5))
                least, most = (SCALE * rule[side] - weights[row, day] for side in ("safe", "most"))
                step = min(max(spare_risk / slope, least), (least + most) / 2 if spare_risk > 0 else most)
                headroom[row, day] = max(step - MARGIN, 0) if spare_risk >= 0 else min(step, 0) - MARGIN
        costs = {block: self.costs[members, self.blocks[block]["minutes"]] for block, members in lists.items()}
        return Standing(places, lists, costs, weights, headroom)

    def patterns(self, patients: list[int], minutes: int, dearest: float) -> list[tuple[tuple[int, ...], float]]:
        """A part of a pattern is a pattern, and costs no more."""
        found: list[tuple[tuple[int, ...], float]] = [((), 0.0)]
        for patient in patients:
            grown = (((*members, patient), self.costs.get(((*members, patient), minutes))) for members, _ in found)
            found += [(members, cost) for members, cost in grown if cost is not None and cost <= dearest]
        return found[1:]


class Column(NamedTuple):
    rooms: tuple[int, ...]
    """Blocks that are alike, of which it takes one."""
    members: tuple[int, ...]
    cost: float


class Part:
    """The freed patients choose anew among the blocks that nobody else holds."""

    def __init__(self, month: Month, now: Standing, freed: set[int], bed_prices: np.ndarray) -> None:
        self.month, self.now, self.freed, self.model = month, now, freed, cp_model.CpModel()
        self.staying = {block: members for block, members in now.lists.items() if members[0] not in freed}
        self.columns = self._columns(now.value(bed_prices) - sum(now.costs[block] for block in self.staying))
        self.chosen = [self._variable(1, any(now.lists.get(b) == c.members for b in c.rooms)) for c in self.columns]
        self.terms = [(chosen, SCALE * column.cost) for chosen, column in zip(self.chosen, self.columns, strict=True)]
        self._assignment()
        self._beds(bed_prices)
        self.model.minimize(WeightedSum([term for term, _ in self.terms], [round(cost) for _, cost in self.terms]))

    def _variable(self, most: int, now: float) -> Any:
        variable = self.model.new_int_var(0, most, "")
        self.model.add_hint(variable, int(now))
        return variable

    def _columns(self, dearest: float) -> list[Column]:
        month, alike, surgeons = self.month, defaultdict(list), defaultdict(list)
        busy = {(month.patients[ids[0]]["surgeon"], month.blocks[b]["day"]) for b, ids in self.staying.items()}
        for b, block in enumerate(month.blocks):
            if b not in self.staying:
                alike[block["day"], block["minutes"], frozenset(month.allowed[b] & self.freed)].append(b)
        for i in sorted(self.freed):
            surgeons[month.patients[i]["surgeon"]].append(i)
        return [
            Column(tuple(rooms), *pattern)
            for (day, minutes, allowed), rooms in alike.items()
            for surgeon, own in surgeons.items()
            if (surgeon, day) not in busy
            for pattern in month.patterns([i for i in own if i in allowed], minutes, dearest + TOLERANCE)
        ]

    def _assignment(self) -> None:
        month, model = self.month, self.model
        holding, in_rooms, surgeon_days, admitting = (defaultdict(list) for _ in range(4))
        for chosen, (rooms, members, _) in zip(self.chosen, self.columns, strict=True):
            day = month.blocks[rooms[0]]["day"]
            in_rooms[rooms].append(chosen)
            surgeon_days[month.patients[members[0]]["surgeon"], day].append(chosen)
            for i in members:
                holding[i].append(chosen)
                admitting[day] += [chosen] * month.patients[i]["needs_icu"]
        for i in self.freed:
            left_out = self._variable(1, self.now.places[i] is None)
            model.add_exactly_one(left_out, *holding[i])
            self.terms.append((left_out, SCALE * LEFT_OUT_COST))
        for rooms, lists in in_rooms.items():
            model.add(cp_model.LinearExpr.sum(lists) <= len(rooms))
        for lists in surgeon_days.values():
            model.add_at_most_one(lists)
        admitted = Counter(
            month.blocks[b]["day"] for b, ids in self.staying.items() for i in ids if month.patients[i]["needs_icu"]
        )
        for day, lists in admitting.items():
            model.add(cp_model.LinearExpr.sum(lists) <= month.data["icu"]["admissions_per_day"] - admitted[day])

    def _beds(self, bed_prices: np.ndarray) -> None:
        """A soft linear row for each day, with its limit where the exact rule puts it for the present patients."""
        now = self.now
        limits, excesses = np.floor(now.weights + now.headroom).ravel(), np.ceil(np.maximum(-now.headroom, 0)).ravel()
        room = limits - sum(self.month.bed_weights(*held) for held in self.staying.items())
        weights = np.array([self.month.bed_weights(column.rooms[0], column.members) for column in self.columns])
        heaviest = self.month.weights[list(self.freed)].max(axis=2).sum(axis=0).repeat(self.month.days)
        for row in np.flatnonzero(weights.any(axis=0) & (heaviest > room)) if self.columns else ():
            present = np.flatnonzero(weights[:, row])
            excess = self._variable(int(excesses[row]) + SCALE, excesses[row])
            total = WeightedSum([self.chosen[n] for n in present], weights[present, row].tolist())
            self.model.add(total <= int(room[row]) + excess)
            self.terms.append((excess, bed_prices.flat[row]))

    def places(self, solver: cp_model.CpSolver) -> Places:
        places = [None if i in self.freed else block for i, block in enumerate(self.now.places)]
        used: Counter[tuple[int, ...]] = Counter()
        for chosen, column in zip(self.chosen, self.columns, strict=True):
            if solver.value(chosen):
                for i in column.members:
                    places[i] = column.rooms[used[column.rooms]]
                used[column.rooms] += 1
        return places
