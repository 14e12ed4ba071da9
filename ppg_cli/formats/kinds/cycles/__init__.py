"""Cycles and regions: as JSON, for ParaView, as a label image, and regions as CSV."""

from ppg_cli.formats.kinds import Kind
from ppg_cli.formats.kinds.cycles.findings import examine, recognises
from ppg_cli.formats.kinds.cycles.writing import write_cycles

_ENDINGS = {".json": "json", ".csv": "csv", ".vtp": "vtp"}
KIND = Kind(".cycles", _ENDINGS, write_cycles, examine, recognises=recognises, also=("labels",))
