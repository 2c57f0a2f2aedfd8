"""What a study can be for, other than planning its case."""

import hashlib
from dataclasses import dataclass, replace

from headrace.case.model import Case
from headrace.contracts.stages import InflowModel
from headrace.contracts.study import StudyOptions
from headrace.coordinator.runtime.folder import Folder, study_identity
from headrace.results.policy.reader import Policy


@dataclass(frozen=True)
class Training:
    """Train a policy. The cuts of `start_from` are kept where they still hold."""

    inflow_model: InflowModel = "independent"
    start_from: Policy | None = None

    def identity(self, case: Case, options: StudyOptions) -> dict[str, object]:
        return study_identity(case, options, None) | {"purpose": "policy", "inflow model": self.inflow_model}

    def is_done(self, folder: Folder, gap: float) -> bool:
        if not (folder.out / "policy.json").exists():
            return False
        finished = Policy(folder.out)
        return finished.status == "gap_reached" and finished.summary["target_gap"] <= gap


@dataclass(frozen=True)
class Simulation:
    """Operate the case's scenarios under a policy."""

    policy: Policy

    def identity(self, case: Case, options: StudyOptions) -> dict[str, object]:
        cuts = hashlib.sha256(self.policy.cuts.cost.tobytes()).hexdigest()
        return study_identity(case, self.coupled(options), None) | {"purpose": "simulation", "policy": cuts}

    def is_done(self, folder: Folder, gap: float) -> bool:
        return folder.was_simulated(gap)

    def coupled(self, options: StudyOptions) -> StudyOptions:
        """Reservoirs are coupled as they were in training, unless the options say otherwise."""
        return replace(options, coupling=options.coupling or self.policy.summary.get("coupling"))


Purpose = Training | Simulation
