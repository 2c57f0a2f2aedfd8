"""Changes in the state of studies, in the log and the metrics."""

import logging
from collections.abc import Mapping

from headrace.coordinator.studies import metrics
from headrace.rpc.logs import logging_study
from headrace.v1.study_pb2 import Study

_log = logging.getLogger(__name__)


def announce(study: Study) -> None:
    """Called once for each change, by whoever made it."""
    word = _word(study.state)
    if word in metrics.FINISHED:
        metrics.FINISHED[word].inc()
    level = logging.ERROR if study.state == Study.STATE_FAILED else logging.INFO
    cause = f": {study.failure.message}" if study.failure.message else ""
    with logging_study(study.name.removeprefix("studies/")):
        _log.log(level, "study %s%s", word, cause)


def show_counts(counts: Mapping[int, int]) -> None:
    for state in Study.State.values()[1:]:
        metrics.STUDIES.labels(_word(state)).set(counts.get(state, 0))


def _word(state: "Study.State.ValueType") -> str:
    return Study.State.Name(state).removeprefix("STATE_").lower()
