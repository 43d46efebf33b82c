"""What the values of a status mean: failed, running, or censored in another way."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

from relang.basics import checks
from relang.errors import RelangError, listing
from relang.formats.tables.cells import Cell, is_missing, text_of, vocabulary, word_of
from relang.formats.tables.numbers import holds_numbers
from relang.formats.tables.sheet import Column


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
    Outcome.EXACT: "exact,observed,uncensored,not censored,=",
    Outcome.LEFT: "left,left censored,lc,<",
    Outcome.INTERVAL: "interval,interval censored,ic",
    Outcome.CENSORED: "c,censored,censor,cens,zensiert,censuré,censurado,цензурировано,删失,截尾",
    Outcome.SURVIVED: "s,r,p,>,+,rc,sus,susp,suspend,suspended,suspension,suspensions,right censored,right,running,"
    "survived,survive,survivor,surviving,alive,ok,pass,passed,working,operating,operational,in service,active,"
    "still running,still working,not failed,no failure,unfailed,runout,run out,läuft,intakt,in betrieb,"
    "durchläufer,en service,работает,исправен,正常," + ",".join(ENDS),
}
OUTCOMES = {word: outcome for outcome, words in _SPELLINGS.items() for word in vocabulary(words)}
FLAGS = dict.fromkeys(vocabulary("1,true,yes,y,ja,oui,sí,wahr,vrai,x,да,是"), True)
FLAGS |= dict.fromkeys(vocabulary("0,false,no,n,nein,non,falsch,faux,нет,否"), False)
SIDES = {"left", "right"}  # of a vehicle, as well as of a bound
SIGNS = {"<", ">", "+", "="}  # beside these, a blank is an exact time


# In a column of failure modes or of repairs, any word may name a failure. These do not, or may not.
_NO_MODE = re.compile(
    r"none|keine?r?|aucune?|ningun[oa]|нет|无|no (?:failure|fault|defect)s?|did not fail"
    r"|(?:still )?(?:intact|healthy|unbroken|undamaged)|(?:kein|ohne) (?:ausfall|fehler|defekt|befund|schaden)"
    r"|nicht ausgefallen|in ordnung|(?:pas de|sans|aucune) (?:panne|defaillance)|(?:sin|sem) fal[lh][ao]s?|нет отказа"
    r"|.*\b(?:censored|suspen\w+|survived)\b.*"
)
MAYBE_NO_MODE = re.compile(
    r"\b(?:remov|withdr|prevent|sched|plan|retir|stop|terminat|abort|lost|sold|inspect|overhaul|maint|servic|start|"
    r"install|still|test)\w*|\b(?:pm|nff|ntf|no|not|good|new)\b"
)
_REPAIRS = vocabulary("repair,repairs,repaired,replacement,replaced,breakdown,fault,trip,claim,corrective,reparatur")

_LEGEND = re.compile(r"(?<![\w.])([01])\s*[=:]\s*([^\W\d][^\d,;/()\[\]]*)")


class Marks(NamedTuple):
    """The user's word on the values of the status."""

    failed: object = None
    left: object = None


def meanings_in(column: Column, marks: Marks, repairs: bool) -> dict[Cell, Outcome]:
    """For every value in the column. One whose meaning is not known is an error."""
    if marks.failed is not None:
        meanings = as_told(column, marks)
        if marks.left is None and not repairs:
            _warn_of_unlisted_codes(column, meanings)
    elif not is_flag_like(column) and ("mode" in column.sheet.roles_of(column) or repairs):
        meanings = _by_exclusion(column, _REPAIRS if repairs else frozenset())
    else:
        meanings = as_written(column)
    meanings |= dict.fromkeys(cells_among(column, marks.left), Outcome.LEFT)
    for cell in (cell for cell in column.distinct if cell not in meanings):
        raise _unknown_value(column, cell)
    return meanings


def is_flag_like(column: Column) -> bool:
    return column.words - {""} <= FLAGS.keys() | OUTCOMES.keys()


def means_running(word: str) -> bool:
    return OUTCOMES.get(word, 0) < 0 or word in FLAGS


def is_foreign_to_status(column: Column) -> bool:
    """Whether none of its values is a word or a code for failed or running."""
    return not holds_numbers(column) and not any(
        word in OUTCOMES or word in FLAGS or _NO_MODE.fullmatch(word) for word in column.words
    )


def is_plain(column: Column) -> bool:
    """Whether it can be read without a question."""
    return is_flag_like(column) and len(as_written(column, quietly=True)) == len(column.distinct)


def names_survivors(column: Column) -> bool:
    if holds_numbers(column):
        return False
    return any((len(word) > 2 or word == "ok") and OUTCOMES.get(word, 0) < 0 for word in column.words)


def cells_among(column: Column, values: object) -> list[Cell]:
    wanted = {FLAGS.get(word, word) for word in map(word_of, [] if values is None else checks.flatten(values))}
    return [cell for cell in column.distinct if FLAGS.get(word_of(cell), word_of(cell)) in wanted]


def as_told(column: Column, marks: Marks) -> dict[Cell, Outcome]:
    """Values that the user has not listed are survivors, except those that name a kind of censored failure."""
    if marks.failed == "filled":
        filled = {cell: Outcome.SURVIVED if is_no_mode(cell) else Outcome.FAILED for cell in column.distinct}
        return filled | (as_written(column, quietly=True) if "f" in column.words and is_flag_like(column) else {})
    listed = cells_among(column, marks.failed)
    if not listed:
        message = f"no row has the value {listing(map(text_of, checks.flatten(marks.failed)))}"
        raise column.error(None, message, f"it has: {listing(sorted(map(text_of, column.distinct)))}")
    speaks_of_censoring = any(OUTCOMES.get(word, 0) < 0 for word in column.words) or "interval" in column.words
    meanings = {}
    for cell in (cell for cell in column.distinct if cell != "" or cell in listed):
        usual = OUTCOMES.get(word_of(cell), Outcome.FAILED)
        if usual >= Outcome.LEFT and speaks_of_censoring:
            meanings[cell] = usual
        elif cell in listed:
            meanings[cell] = Outcome.EXACT if usual == Outcome.EXACT else Outcome.FAILED
        else:
            meanings[cell] = Outcome.SURVIVED
    return meanings


def _warn_of_unlisted_codes(column: Column, meanings: dict[Cell, Outcome]) -> None:
    """Survivors need one code. A second may be for units that had failed before they were inspected."""
    unlisted = {word_of(cell) for cell, outcome in meanings.items() if outcome < 0}
    codes = sorted(word for word in unlisted if word not in OUTCOMES and 0 < len(word) < 3)
    if codes and len(unlisted) > 1 and "mode" not in column.sheet.roles_of(column):
        hint = "name a code for left-censored units with left = ...; left = [] says that there is none"
        column.warn(None, f"these are all taken as survivors: {listing(sorted(unlisted))}", hint)


def is_no_mode(cell: Cell) -> bool:
    word = word_of(cell)
    return is_missing(cell) or bool(_NO_MODE.fullmatch(word)) or (len(word) > 1 and OUTCOMES.get(word, 0) < 0)


def _by_exclusion(column: Column, usual: frozenset[str]) -> dict[Cell, Outcome]:
    """Whatever does not name a survivor names a way to fail."""
    if "" in column.distinct:
        hint = 'say failed = "filled" if a row with no value is a survivor, or failed = "all"'
        hint += "" if usual else f"; mode = {column.reference} does the first, and keeps the modes apart"
        raise column.error(None, "this may say which rows are failures", hint)
    meanings = {}
    for cell in column.distinct:
        word = word_of(cell)
        if is_no_mode(cell) and word not in SIDES:
            meanings[cell] = Outcome.SURVIVED
        elif word not in ("s", "c", "0") and not MAYBE_NO_MODE.search(word):
            meanings[cell] = Outcome.FAILED
    named = [cell for cell, outcome in meanings.items() if outcome > 0]
    if len(meanings) == len(column.distinct) and not {word_of(cell) for cell in named} <= usual | OUTCOMES.keys():
        values = listing(f'"{text_of(cell)}"' for cell in named)
        hint = f"to choose among them, say failed = [{values}]"
        if not usual and len(named) > 1:
            hint = f"to keep the modes apart, say mode = {column.reference}; {hint}"
        column.warn(None, f"these are all taken as failures: {values}", hint)
    return meanings


def as_written(column: Column, quietly: bool = False) -> dict[Cell, Outcome]:
    """The cells whose meaning is known."""
    words = {cell: word_of(cell) for cell in column.distinct}
    meanings = {cell: OUTCOMES[word] for cell, word in words.items() if word in OUTCOMES}
    flags = {cell: FLAGS[word] for cell, word in words.items() if word in FLAGS}
    if "" in words and column.words != {""} and column.words - {""} <= SIGNS:
        meanings[""] = Outcome.FAILED
    if flags:  # beside N, an S may be a yes
        meanings = {cell: outcome for cell, outcome in meanings.items() if len(words.get(cell, "")) != 1}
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
    name = re.sub(r"^(is|has) |(?<=event) observed$", "", column.heading.name)
    is_telling = name in OUTCOMES and len(name) > 1 and name not in ("cens", "censor", "left", "right")
    by_name = _either(OUTCOMES[name]) if is_telling else None
    for text in (column.heading.text, *(title for _, title in column.sheet.titles)):
        for value, word in _LEGEND.findall(text):
            meaning = word_of(word)
            if meaning in OUTCOMES:
                sides = _either(OUTCOMES[meaning])
            elif meaning in FLAGS and by_name and text == column.heading.text:
                sides = by_name if FLAGS[meaning] else by_name[::-1]
            else:
                continue
            return sides if value == "1" else sides[::-1]
    return None if _LEGEND.search(column.heading.text) else by_name


def _either(true: Outcome) -> tuple[Outcome, Outcome]:
    return (Outcome.SURVIVED if true in (Outcome.FAILED, Outcome.EXACT) else Outcome.FAILED), true


def _unknown_value(column: Column, cell: Cell) -> RelangError:
    if cell == "":
        is_mode = not names_survivors(column) and not is_flag_like(column)
        hint = (
            f'fill it in; or, if it is a survivor, say failed = "filled", or for one mode add mode = {column.reference}'
            if is_mode
            else 'fill it in; or list "" in `failed` if it is a failure'
        )
        return column.error(column.cells.index(cell), "this cell is empty", hint)
    hint = f'list the values that are failures, failed = ["..."], from: {listing(map(text_of, column.distinct))}'
    if holds_numbers(column) and len(column.words) > 2:
        hint += f"; name a code for left-censored units with left = ...; for counts say count = {column.reference}"
    elif len(column.words) > 2 and len(word_of(cell)) < 3:
        hint += "; name a code for left-censored units with left = ..."
    elif not names_survivors(column):
        hint += '; or say failed = "all"'
    return column.error(column.cells.index(cell), f'"{text_of(cell)}" is not known to mean failed or running', hint)
