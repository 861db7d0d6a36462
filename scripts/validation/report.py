"""The table of comparisons, printed row by row in Markdown."""

from pathlib import Path


class Report:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.failures = 0
        print("| Case | Quantity | Ours | Reference | Difference | Allowed |")
        print("|---|---|---|---|---|---|")

    def compare(
        self, case: str, quantity: str, ours: float, reference: float, allowed: float
    ) -> None:
        difference = abs(ours - reference)
        cells = (
            f"{ours:.10g}" if reference else f"{ours:.1e}",
            f"{reference:.10g}",
            f"{difference:.0e}",
        )
        self._row(case, quantity, *cells, f"{allowed:.0e}", is_right=difference <= allowed)

    def require(self, case: str, quantity: str, ours: str, claim: str, holds: bool) -> None:
        self._row(case, quantity, ours, claim, "", "", is_right=holds)

    def _row(self, *cells: str, is_right: bool) -> None:
        self.failures += not is_right
        print(f"| {' | '.join(cells)}{'' if is_right else ' **FAILED**'} |", flush=True)
