from pathlib import Path

import cellbus


class Reader(cellbus.Policy):
    version = 1

    def respond(self, view):
        return float(Path(f"power-{self.version}").read_text()), 1000
