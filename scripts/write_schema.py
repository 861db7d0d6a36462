"""Writes docs/input.schema.json from the settings. Run it with the Python of .venv."""

import json
from pathlib import Path

from ispin_mpi.config.schema import input_schema

target = Path(__file__).parents[1] / "docs" / "input.schema.json"
target.write_text(json.dumps(input_schema(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
