from pathlib import Path

import pytest


class Fitted:
    """The JSON document of one call of `relang fit`."""

    def __init__(self, ran, run):
        self.status, self.said, self._run = ran.status, ran.said, run
        self.results = {result["query"]: result["value"] for result in ran.report["results"]}

    def __getitem__(self, query):
        return self.results[query]

    def check_model(self, query="life"):
        """The lines to paste run, and their first answers are the rows of this table."""
        ran, table = self._run(self["model"]), self[query]
        assert ran.status == 0, ran.said("error")
        assert len(ran.values) >= len(table["low"])
        for row, answer in enumerate(ran.values[: len(table["low"])]):
            for name, value in (answer if isinstance(answer, dict) else {"low": answer}).items():
                assert value == pytest.approx(table[name][row], rel=1e-6)

    def by_last_line(self, query):
        return self._run(f"{self['line']}\n{query}").values[0]


@pytest.fixture
def fitted(command, run):
    def call(text, *flags, name="data.csv"):
        Path(name).write_text(text)
        return Fitted(command("fit", name, "--json", *flags), run)

    return call
