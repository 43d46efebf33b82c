"""Which rows are failures."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from relang.basics import checks
from relang.basics.dimensions import Array
from relang.errors import listing
from relang.formats.tables.cells import is_missing
from relang.formats.tables.sheet import Column, Sheet, plain_words

_FAILED = (
    "f,fail,failed,failure,failures,fails,event,dead,death,died,broken,broke,defect,defective,exact,observed,"
    "uncensored,ausfall,ausgefallen,defekt,panne,defaillance,defaillant,fallo,falla"
)
_RUNNING = (
    "s,c,r,sus,susp,suspended,suspension,suspensions,censored,cens,right censored,right,running,survived,survivor,"
    "surviving,alive,ok,working,operating,operational,in service,active,still running,not failed,no failure,unfailed,"
    "end,end of test,lauft,intakt,zensiert,in betrieb,en service,censure"
)
FAILED_WORDS, RUNNING_WORDS = frozenset(_FAILED.split(",")), frozenset(_RUNNING.split(","))
_FLAGS = dict.fromkeys("1,true,yes,y,ja,oui,wahr,vrai,x".split(","), True) | dict.fromkeys(
    "0,false,no,n,nein,non,falsch,faux".split(","), False
)

_CAUSE = re.compile(r"fail|fault|defect|mode|cause|reason|fehler|ursache")
STATUS_HEADERS = (
    "status,state,event,failed,failure,is failed,has failed,is failure,censored,is censored,right censored,suspended,"
    "suspension,survived,running,observed,event observed,f s,f or s,state f or s,failure status,censor,censoring,cens,"
    "delta,zustand,ausfall,ausgefallen,zensiert,etat,statut,estado;type,event type,outcome,result,condition,indicator"
)


def word_of(cell: Any) -> str:
    if isinstance(cell, float) and cell == int(cell):
        cell = int(cell)
    return re.sub(r"^([01]) 0+$", r"\1", plain_words(cell)) if not str(cell).startswith(("-", "−")) else str(cell)


def is_flag_like(column: Column) -> bool:
    return {word_of(cell) for cell in set(column.cells)} - {""} <= _FLAGS.keys() | FAILED_WORDS | RUNNING_WORDS


def status_column(sheet: Sheet, others: list[Column | None], failed: Any) -> Column | None:
    """By its header or, failing that, by its words. A column that might be one is never passed over."""
    free = [column for column in sheet.columns if column not in others and any(cell != "" for cell in column.cells)]
    words = {column: {word_of(cell) for cell in set(column.cells)} for column in free}
    titled = [column for column in sheet.candidates("status") if column in free]
    speaking = [column for column in free if is_flag_like(column) and not words[column] <= {*_FLAGS, ""}]
    found = [column for column in titled if is_flag_like(column)] or speaking or titled[:1]
    if len(found) > 1:
        names = listing(f"`{column.heading.text}`" for column in found)
        raise found[1].error(
            None, f"any of {names} could say which rows are failures", f'choose with status = "{found[0].heading.text}"'
        )
    if (
        not found
        and failed != "all"
        and (blank := [column for column in sheet.candidates("status") if column not in others])
    ):
        raise blank[0].error(
            None, "this column is empty", 'fill it in, or say that every row is a failure: failed = "all"'
        )
    if found or failed == "all":
        return found[0] if found else None
    for column in free:
        if _may_be_status(column, words[column]):
            hint = f'give status = "{column.heading.text}" and the value for a failure, failed = ...; or failed = "all"'
            hint = hint.replace("...", '"filled"') if "" in words[column] else hint
            raise column.error(None, "this may say which rows are failures", hint)
    return None


def _may_be_status(column: Column, words: set[str]) -> bool:
    if any(len(word) > 2 for word in words & RUNNING_WORDS):
        return True
    failing = any(len(word) > 2 for word in words & FAILED_WORDS)
    sometimes_a_cause = "" in words and _CAUSE.search(column.heading.name)
    return len(words) > 1 and bool(is_flag_like(column) or failing or sometimes_a_cause)


def failures_in(column: Column, failed: Any) -> Array:
    words = {cell: word_of(cell) for cell in set(column.cells)}
    column.sheet.read[column] = None
    if failed == "filled":
        return np.array([not is_missing(cell) for cell in column.cells])
    if failed is not None:
        wanted = {_FLAGS.get(word, word) for word in map(word_of, checks.flatten(failed))}
        meanings: dict[Any, bool | None] = {
            cell: _FLAGS.get(word, word) in wanted if word else None for cell, word in words.items()
        }
        if not any(meanings.values()):
            raise column.error(
                None,
                f"no row has the value {listing(checks.flatten(failed))}",
                f"it has: {listing(sorted(map(str, words)))}",
            )
    else:
        meanings = {cell: _meaning(column, word, set(words.values())) for cell, word in words.items()}
    outcomes = [meanings[cell] for cell in column.cells]
    if None in outcomes:
        row = outcomes.index(None)
        problem = (
            f'"{cell}" is not known to mean failed or running'
            if (cell := column.cells[row]) != ""
            else "this cell is empty"
        )
        raise column.error(row, problem, 'write F or S, or list the values that are failures: failed = ["..."]')
    return np.array(outcomes)


def _meaning(column: Column, word: str, words: set[str]) -> bool | None:
    if word in FAILED_WORDS | RUNNING_WORDS:
        return word in FAILED_WORDS
    if word not in _FLAGS and not (word == "" and words == {"x", ""}):
        return None
    return _FLAGS.get(word, False) == _true_is_failure(column)


def _true_is_failure(column: Column) -> bool:
    heading = column.heading
    for value, meaning in re.findall(r"\b([01])\s*[=:]\s*([^\W\d]+)", heading.text.lower()):
        if meaning in FAILED_WORDS | RUNNING_WORDS:
            return bool((meaning in FAILED_WORDS) == (value == "1"))
    name = re.sub(r"^(is|has) |(?<=event) observed$", "", heading.name)
    if name in FAILED_WORDS | RUNNING_WORDS - {"cens"} and len(name) > 1:
        return name in FAILED_WORDS
    raise column.error(None, "the header does not say which value is a failure", "say which: failed = 1 or failed = 0")
