"""The manual's table of methods, made from the planner. `python -m relang.language.method_table` prints it."""

from __future__ import annotations

from relang.engine.planner import METHODS
from relang.language.verification.routes import ROUTES
from relang.monte_carlo.unasked import FALLBACKS


def method_table() -> str:
    lines = ["| To find | Method | Accepts | Accuracy |", "|---|---|---|---|"]
    last = None
    for method in [*METHODS, *FALLBACKS, *ROUTES]:
        wanted = method.answers.wanted
        heading = "" if wanted == last else wanted[0].upper() + wanted[1:]
        lines.append(f"| {heading} | {method.name} | {method.scope} | {method.accuracy} |")
        last = wanted
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(method_table(), end="")
