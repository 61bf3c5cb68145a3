"""From a problem to the search's tables of patients and blocks."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

import numpy as np

from orplan.domain import TOLERANCE, Block, InputError, Schedule
from orplan.estimate.values import CaseType
from orplan.optimise import rules
from orplan.optimise.problem import Problem
from orplan.optimise.search import layout
from orplan.optimise.search.encode_beds import encode_beds, split_complex
from orplan.optimise.search.layout import FORBIDDEN, WAITING, Model, Rows, State
from orplan.patterns.spectra import Spectra

Key = TypeVar("Key", bound=Hashable)

_MARGIN = 1e-8  # more than the spectra's error, so that the checker passes whatever the search does
_MOST_IN_BLOCK = layout.MAX_SHIFTS // 2


def _numbered(keys: Iterable[Key]) -> dict[Key, int]:
    return {key: number for number, key in enumerate(dict.fromkeys(keys))}


class Encoding:
    """A problem's tables, and the way back from row numbers to a schedule."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.blocks: list[Block] = sorted(problem.department.blocks, key=lambda block: block.slot)
        self.origin = min(problem.department.start, problem.department.census_date)
        self._block_number = {block.slot: number for number, block in enumerate(self.blocks)}
        self._surgeons = _numbered(sorted(c.patient.surgeon for c in problem.candidates))
        self.spectra = Spectra.of(problem.department, problem.estimates.durations)
        keys = np.random.default_rng(0).integers(2**64, size=len(self.spectra.index) + len(self.blocks), dtype="u8")
        self._case_keys = keys[: len(self.spectra.index)]
        self._length_keys = dict(zip(self.spectra.on_time, keys[len(self.spectra.index) :], strict=False))
        crowd = max(Counter(problem.current.values()).values(), default=0)
        if crowd > _MOST_IN_BLOCK:
            raise InputError(f"a block holds {crowd} booked or pinned patients; the most is {_MOST_IN_BLOCK}")

        patients, blocks = self._patients(), self._blocks()
        fits, date_cost = self._fits(patients), self._date_costs(blocks)
        options = self._options(patients, blocks, fits, date_cost)
        beds = encode_beds(problem, self.origin, patients)
        movable = self._movable(patients)
        self.model = Model(
            rules=self._rules(beds.days),
            patients=patients,
            blocks=blocks,
            movable=movable,
            options=options,
            fits=fits,
            date_cost=date_cost,
            max_share=self._max_shares(date_cost.shape[1]),
            spectra=self._spectra_table(),
            bed_days=beds.bed_days,
            stays=beds.stays,
            stay_days=beds.stay_days,
            bed_spectra=beds.spectra,
        )

    def schedule(self, block_of: Rows) -> Schedule:
        placed = zip(self.problem.candidates, block_of.tolist(), strict=True)
        return {c.patient.patient_id: self.blocks[block].slot for c, block in placed if block != WAITING}

    def block_numbers(self, schedule: Schedule) -> Rows:
        slots = (schedule.get(candidate.patient.patient_id) for candidate in self.problem.candidates)
        return np.array([self._block_number[slot] if slot else WAITING for slot in slots], np.int64)

    def new_state(self, seed: int) -> State:
        model = self.model
        state = State(
            block_of=model.patients["home"].copy(),
            best=model.patients["home"].copy(),
            focus=np.zeros(2 * len(model.patients), np.int32),
            frozen=np.zeros(len(model.patients), bool),
            totals=np.zeros(3, layout.TOTALS),
            move=np.zeros(1, layout.MOVE),
            lists=np.zeros(len(model.blocks), layout.LIST),
            members=np.zeros((len(model.blocks) + 1, layout.MAX_SHIFTS), np.int32),
            weeks=np.zeros(model.blocks["week"].max(initial=0) + 1, np.int64),
            beds=np.zeros(len(model.bed_days), layout.BED_LOAD),
            occupancy=np.zeros((len(model.bed_days) + 1, *model.bed_spectra.shape[1:])),
            prices=self._prices(),
            product=np.zeros(model.spectra.shape[1:]),
        )
        state.move["random"] = seed
        state.totals["urgent_left_out"][layout.BEST] = FORBIDDEN
        return state

    def _prices(self) -> Rows:
        """A cache with one place for each pattern's hash, filled with the patterns that are already priced."""
        prices = np.zeros(1 << min(18, max(12, (1000 * len(self.problem.candidates)).bit_length())), layout.PRICE)
        keys = dict(zip(self.spectra.index, self._case_keys.tolist(), strict=True))
        for (cases, minutes), risks in self.problem.patterns.items():
            if minutes in self._length_keys and all(case in keys for case in cases):
                key = (int(self._length_keys[minutes]) + sum(keys[case] for case in cases)) % 2**64
                prices[key % len(prices)] = (*risks, key)
        return prices

    def _rules(self, days: int) -> Rows:
        problem, weights, block = self.problem, self.problem.weights, self.problem.department.settings.block
        quotas = {
            layout.PATIENTS: block.max_patients,
            layout.WARD_PATIENTS: block.max_ward,
            layout.ICU_PATIENTS: block.max_icu,
            layout.OUTPATIENTS: block.max_outpatients,
            layout.GUESTS: rules.MAX_GUESTS,
        }
        minutes_limit = FORBIDDEN
        if problem.minutes_limit is not None:
            minutes_limit = max(problem.minutes_limit, rules.scheduled_minutes(problem, problem.current))
        values = {
            "max_risk": block.max_overtime_risk + TOLERANCE - _MARGIN,
            "accepted_risk": block.accepted_risk + TOLERANCE,
            "accepted_extended_risk": block.accepted_extended_risk + TOLERANCE,
            "extended_weight": block.extended_weight if weights.extended_weight is None else weights.extended_weight,
            **{name: getattr(weights, name) for name in ("cost", "crowded", "crowded_above", "peak", "busiest_week")},
            "breach": weights.breach,
            "room_change": weights.room_change,
            "minutes_limit": minutes_limit + TOLERANCE / 2,
            "turnover": problem.estimates.durations.turnover.mean,
            "quota_slack": sum(max(0, layout.MOST_IN_BYTE - q) << kind for kind, q in quotas.items() if q is not None),
            "days": days,
        }
        return np.array([tuple(values[name] for name in layout.RULES.names or ())], layout.RULES)

    def _patients(self) -> Rows:
        problem, department, candidates = self.problem, self.problem.department, self.problem.candidates
        patients = [candidate.patient for candidate in candidates]
        stays = [problem.estimates.stay(patient) for patient in patients]
        durations = problem.estimates.durations
        table = np.zeros(len(candidates), layout.PATIENT)
        cases = np.array([self.spectra.index[CaseType.of(patient)] for patient in patients], np.int64)
        table["case"], table["key"] = 2 * cases, self._case_keys[cases]
        table["minutes"] = [durations.by_type[CaseType.of(p)].mean + durations.turnover.mean for p in patients]
        table["guest"] = [department.is_guest(patient) for patient in patients]
        table["counts"] = [
            1 << layout.PATIENTS
            | stay.needs_ward << layout.WARD_PATIENTS
            | stay.needs_icu << layout.ICU_PATIENTS
            | (not (stay.needs_ward or stay.needs_icu)) << layout.OUTPATIENTS
            | guest << layout.GUESTS
            for stay, guest in zip(stays, table["guest"].tolist(), strict=True)
        ]
        table["surgeon"] = [self._surgeons[patient.surgeon] for patient in patients]
        table["host"] = np.where(table["guest"], 0, table["surgeon"] + 1)
        table["host_square"] = table["host"] ** 2
        table["home"] = self.block_numbers(problem.current)
        table["fixed"] = [c.fixed for c in candidates]
        table["keep"] = [c.keep or c.fixed for c in candidates]
        table["reserved"] = [not (c.urgent or c.fixed) for c in candidates]
        table["urgent"] = [c.urgent for c in candidates]
        table["worth"] = [c.worth for c in candidates]
        table["waiting_cost"] = [FORBIDDEN if c.keep or c.fixed else 0.0 for c in candidates]
        homes = [problem.current.get(patient.patient_id) for patient in patients]
        table["home_day"] = [(home.date - self.origin).days if home else WAITING for home in homes]
        table["home_cost"] = [
            c.dates.get(home.date, 0.0) if home else 0.0 for c, home in zip(candidates, homes, strict=True)
        ]
        table["target"] = [(department.target(patient) - self.origin).days for patient in patients]
        allowed_days = np.array([department.settings.priority_days.of(patient.priority) for patient in patients])
        table["late_rate"] = problem.lateness_first / allowed_days
        return table

    def _blocks(self) -> Rows:
        problem, department = self.problem, self.problem.department
        table = np.zeros(len(self.blocks), layout.BLOCK)
        lengths = _numbered(self.spectra.on_time)
        table["day"] = [(block.date - self.origin).days for block in self.blocks]
        table["week"] = [(block.date - department.start).days // 7 for block in self.blocks]
        table["first_of_day"] = np.searchsorted(table["day"], table["day"], "left")
        table["end_of_day"] = np.searchsorted(table["day"], table["day"], "right")
        table["length"] = [2 * (len(self.spectra.index) + lengths[block.minutes]) for block in self.blocks]
        table["key"] = np.array([self._length_keys[block.minutes] for block in self.blocks], "u8")
        table["used_cost"] = [problem.weights.used_block.get(block.slot, 0.0) for block in self.blocks]
        table["shared"] = [department.settings.share_blocks and bool(block.surgeons) for block in self.blocks]
        for slot, patients in rules.lists_of(problem, problem.current).items():
            is_pattern = rules.is_pattern(department, problem.estimates, department.block_at[slot], patients)
            table["excused"][self._block_number[slot]] = not is_pattern
        return table

    def _fits(self, patients: Rows) -> Rows:
        """Patients who fit the same blocks share a row."""
        problem = self.problem
        kinds = [
            (c.fixed, c.patient.surgeon, c.patient.equipment, c.patient.pinned_room, c.patient.semi_acute)
            for c in problem.candidates
        ]
        groups, examples = _numbered(kinds), dict(zip(kinds, problem.candidates, strict=True))
        patients["group"] = [groups[kind] for kind in kinds]
        is_open = np.array([block.slot not in problem.closed for block in self.blocks], bool)
        fits = np.zeros((len(groups), len(self.blocks)), bool)
        for kind, group in groups.items():
            if not examples[kind].fixed:
                fits[group] = [rules.fits(problem.department, examples[kind].patient, block) for block in self.blocks]
        fits &= is_open
        return fits

    def _date_costs(self, blocks: Rows) -> Rows:
        costs = np.full((len(self.problem.candidates), blocks["day"].max(initial=0) + 1), FORBIDDEN)
        day_of = {block.date: day for block, day in zip(self.blocks, blocks["day"].tolist(), strict=True)}
        for row, candidate in zip(costs, self.problem.candidates, strict=True):
            dates = [date for date in candidate.dates if date in day_of]
            row[[day_of[date] for date in dates]] = [candidate.dates[date] for date in dates]
        return costs

    @staticmethod
    def _options(patients: Rows, blocks: Rows, fits: Rows, date_cost: Rows) -> Rows:
        allowed = fits[patients["group"]] & np.isfinite(date_cost)[:, blocks["day"]]
        placed = np.flatnonzero(patients["home"] != WAITING)
        allowed[placed, patients["home"][placed]] = True
        patients["options"] = allowed.sum(axis=1)
        patients["first_option"] = np.cumsum(patients["options"]) - patients["options"]
        return np.nonzero(allowed)[1].astype(np.int32)

    @staticmethod
    def _movable(patients: Rows) -> Rows:
        """Those with a choice, by surgeon. Those without come up only as others' neighbours, and go nowhere."""
        movable = np.flatnonzero(patients["options"] + ~patients["keep"] > 1)
        movable = movable[np.argsort(patients["surgeon"][movable], kind="stable")]
        first, end = (np.searchsorted(patients["surgeon"][movable], patients["surgeon"], s) for s in ("left", "right"))
        patients["first_fellow"], patients["fellows"] = np.where(end > first, first, 0), end - first
        return movable.astype(np.int32)

    def _max_shares(self, days: int) -> Rows:
        shares = np.ones((len(self._surgeons), days))
        for (surgeon, date), share in rules.daily_shares(self.problem, self.problem.current).items():
            shares[self._surgeons[surgeon], (date - self.origin).days] = max(1.0, share)
        return shares

    def _spectra_table(self) -> Rows:
        spectra = self.spectra
        cases = np.stack([spectra.cases * spectra.turnover, spectra.cases], axis=1).reshape(-1, len(spectra.turnover))
        return split_complex(np.concatenate([cases, *spectra.on_time.values()]))
