"""Which rows are failures, and how each is censored."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.errors import RelangError, listing
from relang.formats.tables.cells import Cell, is_missing, text_of, vocabulary, word_of
from relang.formats.tables.numbers import holds_numbers
from relang.formats.tables.sheet import Column, Sheet


class Outcome(IntEnum):
    CENSORED = -2  # a survivor, unless its bounds say that it is censored to an interval
    SURVIVED = -1
    FAILED = 1
    EXACT = 2  # failed at the very time given
    LEFT = 3  # failed before it
    INTERVAL = 4


ENDS = vocabulary("end,end of test,end of observation,end of study,test end,ende,fin")
_SPELLINGS = {
    Outcome.FAILED: "f,fail,failed,failure,failures,fails,event,dead,death,died,broken,broke,defect,defective,"
    "fractured,ausfall,ausgefallen,defekt,panne,défaillance,défaillant,fallo,falla,falha,guasto,awaria,porucha,"
    "отказ,失效,故障",
    Outcome.EXACT: "exact,observed,uncensored,not censored,complete",
    Outcome.LEFT: "left,left censored,lc",
    Outcome.INTERVAL: "interval,interval censored,ic",
    Outcome.CENSORED: "c,censored,censor,cens,zensiert,censuré,censurado,цензурировано,删失,截尾",
    Outcome.SURVIVED: "s,r,rc,sus,susp,suspend,suspended,suspension,suspensions,right censored,right,running,survived,"
    "survive,survivor,surviving,alive,ok,pass,passed,working,operating,operational,in service,active,still running,"
    "still working,not failed,no failure,unfailed,runout,run out,läuft,intakt,in betrieb,durchläufer,en service,"
    "работает,исправен,正常," + ",".join(ENDS),
}
_OUTCOMES = {word: outcome for outcome, words in _SPELLINGS.items() for word in vocabulary(words)}
_FLAGS = dict.fromkeys(vocabulary("1,true,yes,y,ja,oui,sí,wahr,vrai,x,да,是"), True)
_FLAGS |= dict.fromkeys(vocabulary("0,false,no,n,nein,non,falsch,faux,нет,否"), False)
_SIDES = {"left", "right"}  # of a vehicle, as well as of a bound

# In a column of failure modes or of repairs, any word may name a failure. These do not, or may not.
_NO_MODE = re.compile(
    r"none|keine?r?|aucune?|ningun[oa]|нет|无|no (?:failure|fault|defect)s?|did not fail"
    r"|.*\b(?:censored|suspen\w+|survived)\b.*"
)
_MAYBE_NO_MODE = re.compile(
    r"\b(?:remov|withdr|prevent|sched|plan|retir|stop|terminat|abort|lost|sold|inspect|overhaul|maint|servic|start|"
    r"install|still|test)\w*|\b(?:pm|nff|ntf|no|not|good|new)\b"
)
_REPAIRS = vocabulary("repair,repairs,repaired,replacement,replaced,breakdown,fault,trip,claim,corrective,reparatur")
_CAUSE = re.compile(r"fail|fault|defect|mode|cause|reason|fehler|ursache")


class Marks(NamedTuple):
    """The user's word on the values of the status."""

    failed: object = None
    left: object = None


class Status(NamedTuple):
    column: Column
    outcomes: Array

    @property
    def failures(self) -> Array:
        return self.outcomes > 0


def is_flag_like(column: Column) -> bool:
    return column.words - {""} <= _FLAGS.keys() | _OUTCOMES.keys()


def is_foreign_to_status(column: Column) -> bool:
    """Whether none of its values is a word or a code for failed or running."""
    return not holds_numbers(column) and not any(
        word in _OUTCOMES or word in _FLAGS or _NO_MODE.fullmatch(word) for word in column.words
    )


def status_of(table: Sheet, marks: Marks, *, repairs: bool = False) -> Status | None:
    """From the column that says it, by its header or by its words. One that might is never passed over.

    With `repairs`, the rows are the events of repairable systems, which may have any name.
    """
    if marks.failed == "all":
        return None
    column = status_column(table, marks)
    if column is None:
        _check_none_is_missed(table, marks)
        return None
    table.take(column)
    if marks.failed is not None:
        meanings = _as_told(column, marks)
    elif not is_flag_like(column) and ("mode" in table.roles_of(column) or repairs):
        meanings = _by_exclusion(column, _REPAIRS if repairs else frozenset())
    else:
        meanings = _as_written(column)
    meanings |= dict.fromkeys(_cells_among(column, marks.left), Outcome.LEFT)
    for cell in (cell for cell in column.distinct if cell not in meanings):
        raise _unknown_value(column, cell)
    status = Status(column, np.array([meanings[cell] for cell in column.cells]))
    if not table.is_named("status"):
        _warn_of_dissent(table, status)
    return status


def status_column(table: Sheet, marks: Marks, apart_from: Column | None = None) -> Column | None:
    if table.is_named("status"):
        return table.column("status")
    free = [column for column in table.unread() if column is not apart_from]
    titled = [column for column in table.candidates("status") if column in free]
    modes = [column for column in table.candidates("mode") if column in free]
    speaking = [column for column in free if column not in titled and _speaks_for_itself(column)]
    if marks.failed == "filled":
        return next(iter(modes or titled), None)
    if marks.failed is not None:
        holding = [column for column in (*titled, *modes, *speaking) if _cells_among(column, marks.failed)]
        return _one_of(table, [column for column in holding if column in titled] or holding[:1] or titled[:1])
    plain = [column for column in titled if _is_plain(column)] or speaking
    flags = [column for column in titled if is_flag_like(column)]
    return _one_of(table, plain) or _one_of(table, flags) or next(iter(titled or modes), None)


def _one_of(table: Sheet, columns: list[Column]) -> Column | None:
    """Columns that tell the same failures are no doubt. The one that tells most is taken."""
    if len(columns) > 1:
        told = [_as_written(column) if _is_plain(column) else None for column in columns]
        verdicts = {
            tuple(meanings[cell] > 0 for cell in column.cells) if meanings else column
            for column, meanings in zip(columns, told, strict=True)
        }
        if len(verdicts) > 1:
            message = f"any of {listing(column.title for column in columns)} could say which rows are failures"
            raise columns[1].error(None, message, f"choose with status = {columns[0].reference}")
    return max(
        columns, key=lambda column: max((_OUTCOMES.get(word, 0) for word in column.words), default=0), default=None
    )


def _is_plain(column: Column) -> bool:
    """Whether it can be read without a question."""
    return is_flag_like(column) and len(_as_written(column, quietly=True)) == len(column.distinct)


def _speaks_for_itself(column: Column) -> bool:
    words = column.words - {""}
    if not words or not words <= _OUTCOMES.keys() or words <= _SIDES:
        return False
    return max(map(len, words)) > 1 or (len(words) == 2 and "f" in words)


def _check_none_is_missed(table: Sheet, marks: Marks) -> None:
    for column in table.candidates("status"):
        if column.distinct == [""]:
            hint = 'fill it in, or say that every row is a failure: failed = "all"'
            raise column.error(None, "this column is empty", hint)
    for column in table.unread():
        holds_the_value = marks.failed not in (None, "filled") and _cells_among(column, marks.failed)
        if holds_the_value or _may_be_status(column):
            value = '"filled"' if "" in column.words else "..."
            hint = f'give status = {column.reference} and the value for a failure, failed = {value}; or failed = "all"'
            raise column.error(None, "this may say which rows are failures", hint)
    if marks != Marks():
        raise table.error("no column is known to be the status", 'name it: status = "..."')


def _may_be_status(column: Column) -> bool:
    words = column.words
    if words - {""} <= _SIDES and re.search(r"side|position|wheel|hand|bank", column.heading.name):
        return False
    if _names_survivors(column):
        return True
    names_failures = any(len(word) > 2 and word in _OUTCOMES for word in words)
    sometimes_a_cause = _CAUSE.search(column.heading.name) and any(map(is_missing, column.distinct))
    return len(words) > 1 and bool(is_flag_like(column) or names_failures or sometimes_a_cause)


def _names_survivors(column: Column) -> bool:
    if holds_numbers(column):
        return False
    return any((len(word) > 2 or word == "ok") and _OUTCOMES.get(word, 0) < 0 for word in column.words)


def _warn_of_dissent(table: Sheet, status: Status) -> None:
    """Another column that speaks of failures matters only if it parts the rows otherwise."""
    for column in table.unread():
        roles = table.roles_of(column)
        is_status = "status" in roles and (is_flag_like(column) or _names_survivors(column))
        if not (is_status or _speaks_for_itself(column) or ("mode" in roles and _names_survivors(column))):
            continue
        pairs = {(word_of(cell), failed) for cell, failed in set(zip(column.cells, status.failures, strict=True))}
        contradicts = any((_OUTCOMES[word] > 0) != failed for word, failed in pairs if word in _OUTCOMES)
        if contradicts or ("mode" not in roles and len(pairs) > len(column.words) > 1):
            hint = f"say status = {column.reference} to go by it, or ignore = {column.reference}"
            column.warn(None, f"this does not tell the same failures as {status.column.title}, which is read", hint)


def _cells_among(column: Column, values: object) -> list[Cell]:
    wanted = {_FLAGS.get(word, word) for word in map(word_of, [] if values is None else checks.flatten(values))}
    return [cell for cell in column.distinct if _FLAGS.get(word_of(cell), word_of(cell)) in wanted]


def _as_told(column: Column, marks: Marks) -> dict[Cell, Outcome]:
    """Values that the user has not listed are survivors, except those that name a kind of censored failure."""
    if marks.failed == "filled":
        return {cell: Outcome.SURVIVED if _is_no_mode(cell) else Outcome.FAILED for cell in column.distinct}
    listed = _cells_among(column, marks.failed)
    if not listed:
        message = f"no row has the value {listing(map(text_of, checks.flatten(marks.failed)))}"
        raise column.error(None, message, f"it has: {listing(sorted(map(text_of, column.distinct)))}")
    speaks_of_censoring = any(_OUTCOMES.get(word, 0) < 0 for word in column.words) or "interval" in column.words
    meanings = {}
    for cell in (cell for cell in column.distinct if cell != ""):
        usual = _OUTCOMES.get(word_of(cell), Outcome.FAILED)
        if usual >= Outcome.LEFT and speaks_of_censoring:
            meanings[cell] = usual
        elif cell in listed:
            meanings[cell] = Outcome.EXACT if usual == Outcome.EXACT else Outcome.FAILED
        else:
            meanings[cell] = Outcome.SURVIVED
    return meanings


def _is_no_mode(cell: Cell) -> bool:
    word = word_of(cell)
    return is_missing(cell) or bool(_NO_MODE.fullmatch(word)) or (len(word) > 1 and _OUTCOMES.get(word, 0) < 0)


def _by_exclusion(column: Column, usual: frozenset[str]) -> dict[Cell, Outcome]:
    """Whatever does not name a survivor names a way to fail."""
    if "" in column.distinct:
        hint = 'say failed = "filled" if a row with no value is a survivor, or failed = "all"'
        raise column.error(None, "this may say which rows are failures", hint)
    meanings = {}
    for cell in column.distinct:
        word = word_of(cell)
        if _is_no_mode(cell) and word not in _SIDES:
            meanings[cell] = Outcome.SURVIVED
        elif word not in ("s", "c", "0") and not _MAYBE_NO_MODE.search(word):
            meanings[cell] = Outcome.FAILED
    named = [cell for cell, outcome in meanings.items() if outcome > 0]
    if len(meanings) == len(column.distinct) and not {word_of(cell) for cell in named} <= usual | _OUTCOMES.keys():
        values = listing(f'"{text_of(cell)}"' for cell in named)
        column.warn(
            None, f"these are all taken as failures: {values}", f"to choose among them, say failed = [{values}]"
        )
    return meanings


def _as_written(column: Column, quietly: bool = False) -> dict[Cell, Outcome]:
    """The cells whose meaning is known."""
    words = {cell: word_of(cell) for cell in column.distinct}
    meanings = {cell: _OUTCOMES[word] for cell, word in words.items() if word in _OUTCOMES}
    flags = {cell: _FLAGS[word] for cell, word in words.items() if word in _FLAGS}
    if column.words == {"x", ""}:
        flags |= {cell: False for cell, word in words.items() if not word}
    if flags and (sides := _meaning_of_flags(column)):
        return meanings | {cell: sides[flag] for cell, flag in flags.items()}
    if flags and not quietly and is_flag_like(column):
        hint = "say which: failed = 1 or failed = 0"
        raise column.error(None, "the header does not say which value is a failure", hint)
    return meanings


def _meaning_of_flags(column: Column) -> tuple[Outcome, Outcome] | None:
    """What false and true stand for, if the header says so."""
    heading = column.heading
    for value, meaning in re.findall(r"\b([01])\s*[=:]\s*([^\W\d][^\d,;/()\[\]]*)", heading.text):
        if (outcome := _OUTCOMES.get(word_of(meaning))) is not None:
            return _either(outcome) if value == "1" else _either(outcome)[::-1]
    name = re.sub(r"^(is|has) |(?<=event) observed$", "", heading.name)
    is_telling = name in _OUTCOMES and len(name) > 1 and name not in ("cens", "censor", "left", "right")
    return _either(_OUTCOMES[name]) if is_telling else None


def _either(true: Outcome) -> tuple[Outcome, Outcome]:
    return (Outcome.SURVIVED if true in (Outcome.FAILED, Outcome.EXACT) else Outcome.FAILED), true


def _unknown_value(column: Column, cell: Cell) -> RelangError:
    if cell == "":
        hint = 'fill it in, or say failed = "filled" if a row with no value is a survivor'
        return column.error(column.cells.index(cell), "this cell is empty", hint)
    hint = f'list the values that are failures, failed = ["..."], from: {listing(map(text_of, column.distinct))}'
    if holds_numbers(column) and len(column.words) > 2:
        hint += f"; name a code for left-censored units with left = ...; for counts say count = {column.reference}"
    elif not _names_survivors(column):
        hint += '; or say failed = "all"'
    return column.error(column.cells.index(cell), f'"{text_of(cell)}" is not known to mean failed or running', hint)
