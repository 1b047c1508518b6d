"""The lines of a journal (docs/journal.md): writing them, reading them back, and telling problems apart."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from omkrig._types import FloatArray
from omkrig.ego.planning.evidence import Memory
from omkrig.ego.problem.formulation import Formulation, Linear, Quantity, bounds_of, join, labels_of, split, units_of
from omkrig.ego.record.history import History
from omkrig.ego.record.runs import EARLIER, Outcome, Proposal, Run

VERSION = 1
_OPENING = b'{"type": "problem", "format": "omkrig-journal"'

Record = dict[str, Any]


class JournalError(ValueError):
    """A journal cannot be used. The file is as it was."""


@dataclass
class Ledger:
    """The state of an optimization: all that a journal holds. It changes only by applying records."""

    formulation: Formulation  # with the constraint sizes of the first result, once there is one
    header: Record
    runs: list[Run] = field(default_factory=list)
    unfinished: dict[int, Proposal] = field(default_factory=dict)
    memory: Memory = field(default_factory=dict)
    planner: str | None = None  # the settings that `memory` belongs to; None before the first plan
    next_id: int = 0
    evaluations: int = 0  # runs that count against the budget
    results: int = 0  # runs that did not fail
    raised: dict[int, str] = field(default_factory=dict)  # by id, the class of the exception that ended a job
    _finished: set[int] = field(default_factory=set)

    def apply(self, record: Record) -> None:
        """Take in one record; raises, and changes nothing, if it does not fit."""
        if record["type"] == "problem":
            self._apply_problem(record)
        elif record["type"] == "plan":
            self._apply_plan(record)
        elif record["type"] == "run":
            self._apply_run(record)
        else:
            raise ValueError(f"unknown type {record['type']!r}")

    def history(self) -> History:
        noise = self.header.get("noise")
        tolerance, std_weight = self.header["constraint_tolerance"], noise["std_weight"] if noise else 0.0
        return History._of(self.formulation, self.runs, tolerance, noisy=bool(noise), std_weight=std_weight)

    def _apply_problem(self, record: Record) -> None:
        formulation = formulation_of(record)
        if cause := difference(formulation_of(self.header), formulation):
            raise ValueError(cause)
        result = next((run.outcome for run in self.runs if not run.outcome.failed), None)
        self.formulation = formulation if result is None else formulation.sized(result.constraints)
        self.header = record

    def _apply_plan(self, record: Record) -> None:
        proposals = [self._proposal(entry) for entry in record["points"]]
        if any(proposal.id < self.next_id for proposal in proposals):
            raise ValueError("it repeats the id of an earlier point")
        if "memory" in record:
            self.memory, self.planner = dict(record["memory"]), str(record["planner"])
        if "raised" in record:
            self.raised[int(record["raised"]["id"])] = str(record["raised"]["class"])
        self.unfinished |= {proposal.id: proposal for proposal in proposals}
        self.next_id = max([self.next_id, *(proposal.id + 1 for proposal in proposals)])

    def _apply_run(self, record: Record) -> None:
        proposal, outcome = self._proposal(record), self._outcome(record)
        if proposal.id in self._finished:
            raise ValueError("it repeats the id of an earlier run")
        if not outcome.failed:
            self.formulation = self.formulation.sized(outcome.constraints)
        self.runs.append(Run(proposal, outcome))
        self.evaluations += proposal.step != EARLIER
        self.results += not outcome.failed
        self._finished.add(proposal.id)
        self.unfinished.pop(proposal.id, None)
        self.next_id = max(self.next_id, proposal.id + 1)

    def _proposal(self, entry: Record) -> Proposal:
        x = join([np.array(entry["x"][each.name], float).reshape(each.size) for each in self.formulation.variables])
        return Proposal(int(entry["id"]), x, str(entry["step"]))

    def _outcome(self, record: Record) -> Outcome:
        message, seconds, directory = str(record["message"]), float(record["seconds"]), record.get("directory")
        if record["objective"] is None:
            return Outcome(np.nan, message=message, seconds=seconds, directory=directory)
        values = tuple(np.array(record["constraints"][each.name], float) for each in self.formulation.constraints)
        gradients = None
        if record["gradients"] is not None:
            gradients = np.array(record["gradients"], float).reshape(1 + len(join(values)), -1)
        return Outcome(float(record["objective"]), values, gradients, message, seconds, directory=directory)


def problem_record(formulation: Formulation, tolerance: float, *, noisy: bool, std_weight: float) -> Record:
    linear = formulation.linear
    return {
        "type": "problem",
        "format": "omkrig-journal",
        "version": VERSION,
        "variables": [_quantity_entry(each) for each in formulation.variables],
        "objective": _quantity_entry(formulation.objective),
        "maximize": formulation.maximize,
        "constraints": [_quantity_entry(each) for each in formulation.constraints],
        "constraint_tolerance": float(tolerance),
        "noise": {"std_weight": float(std_weight)} if noisy else None,
        "linear": linear
        and {
            "constraints": [_quantity_entry(each) for each in linear.quantities],
            "matrix": linear.matrix.tolist(),
            "offset": linear.offset.tolist(),
        },
        "parameters": dict(formulation.parameters),
    }


def plan_record(formulation: Formulation, proposals: Sequence[Proposal], planner: str, memory: Memory) -> Record:
    points = [_proposal_entry(formulation, proposal) for proposal in proposals]
    # Through JSON and back, so that the next plan is handed the same with or without a restart.
    return {"type": "plan", "points": points, "planner": planner, "memory": json.loads(json.dumps(memory))}


def repeats_record(formulation: Formulation, proposals: Sequence[Proposal]) -> Record:
    """A plan that leaves the memory as it is."""
    return {"type": "plan", "points": [_proposal_entry(formulation, proposal) for proposal in proposals]}


def raised_record(proposal: Proposal, kind: str) -> Record:
    """A plan of no points, which notes that a run raised an exception of the class `kind`."""
    return {"type": "plan", "points": [], "raised": {"id": proposal.id, "class": kind}}


def run_record(formulation: Formulation, run: Run) -> Record:
    outcome = run.outcome
    named = zip(formulation.constraints, outcome.constraints, strict=not outcome.failed)
    return {
        "type": "run",
        **_proposal_entry(formulation, run.proposal),
        "objective": None if outcome.failed else outcome.objective,
        "constraints": {quantity.name: values.tolist() for quantity, values in named},
        "gradients": None if outcome.gradients is None else _plain(outcome.gradients),
        "message": outcome.message,
        "seconds": round(outcome.seconds, 6),
        **({} if outcome.directory is None else {"directory": outcome.directory}),
    }


def formulation_of(header: Record) -> Formulation:
    def quantities(entries: list[Record]) -> tuple[Quantity, ...]:
        return tuple(Quantity.of(**entry) for entry in entries)

    linear = header["linear"]
    return Formulation(
        quantities(header["variables"]),
        Quantity.of(**header["objective"]),
        quantities(header["constraints"]),
        linear and Linear(quantities(linear["constraints"]), np.array(linear["matrix"]), np.array(linear["offset"])),
        header["maximize"],
        header["parameters"],
    )


def encode(record: Record) -> bytes:
    """One line, closed by a checksum of the rest."""
    return json.dumps(record | {"check": _checksum(record)}).encode() + b"\n"


def decode(content: bytes, name: str) -> tuple[Ledger | None, int]:
    """The state that `content` holds, None if it has none yet, and the length of the part before a torn last line."""
    lines = content.splitlines(keepends=True)
    ledger, length = None, 0
    for number, line in enumerate(lines, start=1):
        record = _parse(line)
        if record is None and number == len(lines) and _is_torn(line, number):
            break
        if ledger is None:
            _check_format(record, name)
        try:
            if record is None or record.pop("check", None) != _checksum(record):
                raise ValueError("it is not JSON" if record is None else "its checksum does not match")
            ledger = ledger or Ledger(formulation_of(record), record)
            ledger.apply(record)
        except (KeyError, TypeError, ValueError) as error:
            raise JournalError(
                f"The journal {name} is damaged at line {number}: {error}. "
                "Restore it from a copy, or delete that line from it to keep the other runs."
            ) from error
        length += len(line)
    return ledger, length


def difference(old: Formulation, new: Formulation) -> str | None:
    """The first way in which two problems differ, in words. Scaling makes no difference."""
    for (subject, before), (_, now) in zip(_identity(old), _identity(new), strict=False):
        if not (_close(before, now) if isinstance(before, np.ndarray) else before == now):
            shown = [each.tolist() if isinstance(each, np.ndarray) else each for each in (before, now)]
            return f"{subject}: {shown[0]} before, {shown[1]} now"
    for name, digest in old.parameters.items():
        if not _close(np.array(digest), np.array(new.parameters.get(name, digest))):
            return f"the model input {name!r} has another value now"
    return None


def _identity(formulation: Formulation) -> list[tuple[str, Any]]:
    """What must agree, each with a subject; names come first, so that lists of unequal length differ early."""
    linear = formulation.linear
    facts: list[tuple[str, Any]] = [("maximize", formulation.maximize)]
    for kind, quantities in {
        "design variables": formulation.variables,
        "objective": (formulation.objective,),
        "constraints": formulation.constraints,
        "linear constraints": linear.quantities if linear else (),
    }.items():
        labels = labels_of(quantities)
        facts += [(kind, labels), (f"units of the {kind}", units_of(quantities))]
        for label, (lower, upper) in zip(labels, bounds_of(quantities), strict=True):
            facts += [(f"lower bound of {label!r}", np.array(lower)), (f"upper bound of {label!r}", np.array(upper))]
    if linear:
        facts += [("coefficients of a linear constraint", row) for row in np.c_[linear.matrix, linear.offset]]
    return facts


def _close(before: FloatArray, now: FloatArray) -> bool:
    size = np.abs(before[np.isfinite(before)]).max(initial=0.0)
    return before.shape == now.shape and np.allclose(before, now, rtol=0.0, atol=1e-12 * size)


def _parse(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _is_torn(line: bytes, number: int) -> bool:
    """Whether an unreadable last line can be a write cut short, rather than another file or two lines run together."""
    if number == 1:
        return line.startswith(_OPENING[: len(line)]) and line.count(b'{"type": ') < 2
    return line.count(b'"check": ') < 2


def _check_format(record: Record | None, name: str) -> None:
    if record is None or record.get("format") != "omkrig-journal":
        raise JournalError(f"{name} is not an omkrig journal, or its first line is damaged. Choose another file.")
    if record.get("version") != VERSION:
        raise JournalError(
            f"The journal {name} has format version {record.get('version')}, and this omkrig reads version "
            f"{VERSION}. Upgrade omkrig."
        )


def _checksum(record: Record) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _plain(values: FloatArray) -> Any:
    """Nested lists with null for what is not finite, which JSON cannot hold."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def _quantity_entry(quantity: Quantity) -> Record:
    return {
        "name": quantity.name,
        "units": quantity.units,
        "indices": None if quantity.indices is None else list(quantity.indices),
        "lower": _plain(quantity.lower),
        "upper": _plain(quantity.upper),
        "scale": quantity.scale.tolist(),
    }


def _proposal_entry(formulation: Formulation, proposal: Proposal) -> Record:
    parts = zip(formulation.variables, split(proposal.x, formulation.variables), strict=True)
    return {"id": proposal.id, "step": proposal.step, "x": {each.name: values.tolist() for each, values in parts}}
