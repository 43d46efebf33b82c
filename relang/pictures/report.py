"""A run as one self-contained HTML page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from relang.basics import checks
from relang.basics.results import Record
from relang.basics.text import printable
from relang.blocks.core.block import Block
from relang.blocks.structures.event_trees import EventTree
from relang.display.answers import Answer, Diagnostic
from relang.display.text import query_text, value_text
from relang.display.verdicts import Verification, brief_value
from relang.errors import Source
from relang.pictures.diagrams import block_svg
from relang.pictures.picture import Picture
from relang.version import __version__


class _Entry(NamedTuple):
    """An answer as the template shows it."""

    answer: Answer
    query: str
    pictures: list[str]
    table: str | None
    text: str
    bounds: list[str]
    verification: Verification | None
    second: str


def _entry(answer: Answer, verification: Verification | None) -> _Entry:
    pictures = [item for item in checks.flatten([answer.value]) if isinstance(item, Picture)]
    is_record = isinstance(answer.value, Record)
    return _Entry(
        answer=answer,
        query=query_text(answer.span),
        pictures=[picture.svg() for picture in pictures],
        table=answer.value.html(answer.with_units) if is_record else None,
        text="" if pictures or is_record else value_text(answer.value, answer.unit),
        bounds=[value_text(end, answer.unit) for end in answer.bounds or ()],
        verification=verification,
        second=brief_value(verification.second) if verification and verification.second else "",
    )


def report(
    sources: Sequence[Source],
    outcomes: Sequence[Answer | Diagnostic],
    blocks: Mapping[str, Block | EventTree],
    inputs: Sequence[tuple[str, str, bool]],
    verifications: Sequence[Verification] = (),
) -> str:
    """`inputs` are names, their definitions, and whether each was set from outside the file."""
    import jinja2

    def clean(value: object) -> object:
        return printable(value) if type(value) is str else value

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=clean)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    by_query = {verification.first.span: verification for verification in verifications}
    entries = [_entry(outcome, by_query.get(outcome.span)) for outcome in outcomes if isinstance(outcome, Answer)]
    first_line = sources[0].text.partition("\n")[0]
    return template.render(
        name=Path(sources[0].name).name,
        summary=first_line.lstrip("# ") if first_line.startswith("#") else "",
        version=__version__,
        diagrams={name: block_svg(block) for name, block in blocks.items()},
        inputs=inputs,
        is_verified=bool(verifications),
        results=[entry for entry in entries if entry.answer.detail is None and not entry.pictures],
        assertions=[entry for entry in entries if entry.answer.detail is not None],
        failed=sum(entry.answer.failed for entry in entries),
        figures=[entry for entry in entries if entry.pictures],
        diagnostics=[one for one in outcomes if isinstance(one, Diagnostic) and not one.is_assertion],
        sources=[(Path(source.name).name, source.text.rstrip("\n").expandtabs(4).split("\n")) for source in sources],
    )
