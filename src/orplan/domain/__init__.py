"""Plain immutable values. Nothing here reads, writes or solves."""

from orplan.domain.block import Block, Roster, RosterBlock, Schedule, Slot, patients_by_slot
from orplan.domain.department import Absence, BedCount, Department
from orplan.domain.errors import Finding, InputError
from orplan.domain.patient import Case, Inpatient, Patient, Priority, Unit
from orplan.domain.settings import TOLERANCE, BlockSettings, Settings, Strategy, WardModel, exceeds

__all__ = [
    "TOLERANCE",
    "Absence",
    "BedCount",
    "Block",
    "BlockSettings",
    "Case",
    "Department",
    "Finding",
    "Inpatient",
    "InputError",
    "Patient",
    "Priority",
    "Roster",
    "RosterBlock",
    "Schedule",
    "Settings",
    "Slot",
    "Strategy",
    "Unit",
    "WardModel",
    "exceeds",
    "patients_by_slot",
]
