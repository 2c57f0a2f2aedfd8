"""Rewrites the protos of cases and schedules, and the reference part of the manual."""

from tools.schema.manual import MANUAL, current_manual
from tools.schema.protos import current_protos

for path, text in {MANUAL: current_manual(), **current_protos()}.items():
    path.write_text(text, encoding="utf-8")
