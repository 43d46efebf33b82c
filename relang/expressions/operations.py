"""The operations of an expression, each declared once with what is true of it."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple, Self


class Kind(Enum):
    """The first five are plain mathematics. The last two have a meaning only within a model."""

    VALUE = auto()
    GATE = auto()  # a vote among its arguments
    LOGIC = auto()  # any other function of conditions
    COMPARISON = auto()
    ARITHMETIC = auto()
    MODEL = auto()
    DEPENDENCE = auto()  # it changes how the parts under it behave, or tells of that


class Monotony(Enum):
    """How the value follows the arguments, as far as the engine relies on it."""

    UNKNOWN = auto()
    RISING = auto()  # and it is not negative unless an argument is
    RISING_IF_NON_NEGATIVE = auto()
    FALLING = auto()
    WITH_FIRST = auto()  # it rises with the first of two arguments, and falls with the second
    WITH_SECOND = auto()


class Payload(Enum):
    """What `Expr.data` holds. `Expr` has a typed accessor for each whose type is known at this layer."""

    NOTHING = auto()
    VALUE = auto()
    VARIABLE = auto()
    THRESHOLD = auto()
    CONNECTIVITY = auto()
    FUNCTION = auto()
    FORMULA = auto()
    TABLE = auto()
    TOLERANCE = auto()
    POSITION = auto()
    OWNER = auto()  # the block that it belongs to, or a stand-in for one


class Facts(NamedTuple):
    kind: Kind
    arity: int | None  # 0 for a leaf, and None for any number of arguments
    monotony: Monotony = Monotony.UNKNOWN
    payload: Payload = Payload.NOTHING
    boolean: bool = False  # always true or false, whatever its arguments and payload
    symmetric: bool = False  # the order of the arguments does not matter
    transparent: bool = False  # its value is that of its first argument


def _gate(payload: Payload = Payload.NOTHING) -> Facts:
    return Facts(Kind.GATE, None, Monotony.RISING, payload, boolean=True, symmetric=True)


def _comparison(monotony: Monotony = Monotony.UNKNOWN) -> Facts:
    return Facts(Kind.COMPARISON, 2, monotony, boolean=True)


def _fold(monotony: Monotony) -> Facts:
    return Facts(Kind.ARITHMETIC, None, monotony, symmetric=True)


def _function(arity: int, monotony: Monotony = Monotony.UNKNOWN) -> Facts:
    return Facts(Kind.ARITHMETIC, arity, monotony)


class Op(Enum):
    """Its text is the word that messages use. Its forms in arrays, intervals and files are each in a `Notation`."""

    CONST = "const", Facts(Kind.VALUE, 0, payload=Payload.VALUE)
    VAR = "var", Facts(Kind.VALUE, 0, payload=Payload.VARIABLE)
    FLAG = "flag", Facts(Kind.VALUE, 0, payload=Payload.VARIABLE, boolean=True)

    AND = "and", _gate()
    OR = "or", _gate()
    AT_LEAST = "atleast", _gate(Payload.THRESHOLD)
    NOT = "not", Facts(Kind.LOGIC, 1, Monotony.FALLING, boolean=True)
    CONNECTED = "connected", Facts(Kind.LOGIC, None, Monotony.RISING, Payload.CONNECTIVITY, boolean=True)

    EQ = "eq", _comparison()
    NE = "ne", _comparison()
    LT = "lt", _comparison(Monotony.WITH_SECOND)
    LE = "le", _comparison(Monotony.WITH_SECOND)
    GT = "gt", _comparison(Monotony.WITH_FIRST)
    GE = "ge", _comparison(Monotony.WITH_FIRST)

    ADD = "add", _fold(Monotony.RISING)
    MUL = "mul", _fold(Monotony.RISING_IF_NON_NEGATIVE)
    MIN = "min", _fold(Monotony.RISING)
    MAX = "max", _fold(Monotony.RISING)
    HARMONIC = "harmonic", _fold(Monotony.RISING_IF_NON_NEGATIVE)  # the reciprocal of the sum of reciprocals
    RSS = "rss", _fold(Monotony.RISING_IF_NON_NEGATIVE)  # the root of the sum of squares

    SUB = "sub", _function(2, Monotony.WITH_FIRST)
    DIV = "div", _function(2)
    POW = "pow", _function(2)
    MOD = "mod", _function(2)
    NEG = "neg", _function(1, Monotony.FALLING)
    ABS = "abs", _function(1)
    EXP = "exp", _function(1)
    LOG = "log", _function(1)
    LOG10 = "log10", _function(1)
    SQRT = "sqrt", _function(1, Monotony.RISING_IF_NON_NEGATIVE)
    SIN = "sin", _function(1)
    COS = "cos", _function(1)
    TAN = "tan", _function(1)
    SINH = "sinh", _function(1)
    COSH = "cosh", _function(1)
    TANH = "tanh", _function(1)
    ASIN = "asin", _function(1)
    ACOS = "acos", _function(1)
    ATAN = "atan", _function(1)
    FLOOR = "floor", _function(1, Monotony.RISING)
    CEIL = "ceil", _function(1, Monotony.RISING)
    ROUND = "round", _function(1)
    WHERE = "where", _function(3)  # if, then, else
    GATED = "gated", _function(2, Monotony.RISING_IF_NON_NEGATIVE)  # if, then; otherwise 0
    SHORTFALL = "shortfall", _function(2)  # of a supply against a demand
    CALL = "call", Facts(Kind.ARITHMETIC, None, payload=Payload.FUNCTION)
    # A table of its argument may drop rare rows.
    PRUNED = "pruned", Facts(Kind.ARITHMETIC, 1, Monotony.RISING, Payload.TOLERANCE, transparent=True)

    UNIT = "unit", Facts(Kind.MODEL, 0, payload=Payload.OWNER, boolean=True)  # a part with two states
    SOURCE = "source", Facts(Kind.MODEL, 0, payload=Payload.OWNER)  # a part with many
    READING = "reading", Facts(Kind.MODEL, 1, payload=Payload.FORMULA)  # of a source, by a formula in its variables
    VIEW = "view", Facts(Kind.MODEL, 1, payload=Payload.TABLE)  # of a source, by a value for each of its states
    STOPPED = "stopped", Facts(Kind.MODEL, 1, boolean=True)  # that unit is down for a planned replacement
    UNAVAILABILITY = "unavailability", Facts(Kind.MODEL, 1, payload=Payload.OWNER)  # at a time; only for writing out
    ALL = "all", Facts(Kind.MODEL, None)  # several expressions as one root

    RULE = "rule", Facts(Kind.DEPENDENCE, None, payload=Payload.OWNER, boolean=True)
    HOLDS = "holds", Facts(Kind.DEPENDENCE, 1, payload=Payload.POSITION, boolean=True)  # that member is in service
    CREWS = "crews", Facts(Kind.DEPENDENCE, 2, payload=Payload.OWNER, transparent=True)  # a value, and all they serve
    RENEWS = "renews", Facts(Kind.DEPENDENCE, 3, transparent=True)  # a value, all that is renewed, and the stop

    def __new__(cls, word: str, *_: Facts) -> Self:
        member = object.__new__(cls)
        member._value_ = word
        return member

    def __init__(self, word: str, *facts: Facts) -> None:
        self.word = word
        (self.facts,) = facts
        # The commonest question of all; naming a member through its class takes several times as long.
        self.is_constant = self.facts.payload is Payload.VALUE

    def __str__(self) -> str:
        return self.word

    __hash__ = object.__hash__  # Enum's own is a Python call, and operations are looked up in every walk


def of_kind(*kinds: Kind) -> frozenset[Op]:
    return frozenset(op for op in Op if op.facts.kind in kinds)
