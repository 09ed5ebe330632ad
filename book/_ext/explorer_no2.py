"""Recompute the curves that the NO₂ explorer stores. It needs the NO₂ files."""

import json

from explorers.no2 import STORED, compute

if __name__ == "__main__":
    lines = ",\n".join(json.dumps(record, separators=(",", ":")) for record in compute())
    STORED.write_text(f"[\n{lines}\n]\n", encoding="utf-8", newline="\n")
    print(f"Wrote {STORED}")
