"""Reading the text of an expression, as people write it, into a tree."""

import re
import unicodedata
from itertools import accumulate, pairwise
from typing import NamedTuple

from ispin_mpi.values.expressions.tree import COMPARISONS, POWER, PRECEDENCE, Node, apply, number

MAX_LENGTH = 10_000
MAX_DEPTH = 150


class ExpressionError(ValueError):
    pass


_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[ed][+-]?[0-9]+)?j?)
      | (?:(?:np|numpy|math)\.)?(?P<name>[^\W\d]\w*)
      | (?P<sign>\*\*|//|[<>=!]=|&&?|\|\|?|[-+*/%^<>(),])
      | (?P<space>\s+)""",
    re.VERBOSE | re.IGNORECASE,
)
_SIGNS = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or"}
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "π": "pi"}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")


class _Token(NamedTuple):
    kind: str
    text: str


def parse(value: object, with_units: bool = False) -> Node:
    """Its names are not yet looked up: they are nodes `name`, `call`, and after a number `unit`.

    A tree passes as it is, but within the same limits, since a restart reads its stored text.
    """
    text = str(value)
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is longer than {MAX_LENGTH} characters")
    too_deep = ExpressionError(f"the expression is nested more than {MAX_DEPTH} deep")
    try:
        level = [tree := value if isinstance(value, Node) else _Parser(text, with_units).whole()]
    except RecursionError:
        raise too_deep from None
    for _ in range(MAX_DEPTH):
        level = [operand for node in level for operand in node.operands]
    if level or max(accumulate((c == "(") - (c == ")") for c in text)) > MAX_DEPTH:
        raise too_deep
    return tree


def _tokens(text: str) -> list[_Token]:
    if text.count("(") != text.count(")"):
        raise ExpressionError(
            f"the parentheses of '{text}' do not match. Inside [...] or {{...}} a comma ends the "
            'value, so put such an expression in quotes: "atan2(y, x)"'
        )
    plain = _SUPERSCRIPT.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    plain = plain.translate(_TYPOGRAPHY)
    tokens, position = [], 0
    while position < len(plain):
        if not (found := _TOKEN.match(plain, position)) or not (kind := found.lastgroup):
            raise ExpressionError(f"cannot read '{text}': unexpected {plain[position]!r}")
        word, position = unicodedata.normalize("NFKC", found[kind]), found.end()
        if kind != "space":
            is_a_sign = word in ("and", "or", "not")
            tokens.append(_Token("sign" if is_a_sign else kind, _SIGNS.get(word, word)))
    return tokens


def _as_units(node: Node) -> Node:
    if node.operation == "name":
        return Node("unit", value=node.value)
    return Node(node.operation, tuple(map(_as_units, node.operands)), node.value)


class _Parser:
    """Signs bind as they do in Python."""

    def __init__(self, text: str, with_units: bool) -> None:
        self._text, self._with_units = text, with_units
        self._rest = [_Token("end", ""), *reversed(_tokens(text))]

    def whole(self) -> Node:
        tree = self._above(0)
        self._expect("")
        return tree

    def _above(self, floor: int) -> Node:
        """As far as the first sign that binds no tighter than `floor`."""
        left = self._signed(floor)
        while True:
            if self._unit_follows() and floor < PRECEDENCE["*"]:  # As in 100/(2*pi) Hz.
                left = self._with_its_units(left)
                continue
            kind, sign = self._rest[-1]
            rank = PRECEDENCE.get(sign, 0) if kind == "sign" and sign != "not" else 0
            if rank <= floor:
                return left
            signs, sides = [self._rest.pop().text], [left, self._above(rank)]
            while rank <= PRECEDENCE["<"] and self._continues_chain(sign):
                signs.append(self._rest.pop().text)
                sides.append(self._above(rank))
            if sign in COMPARISONS:
                links = [apply(s, *pair) for s, pair in zip(signs, pairwise(sides), strict=True)]
                left = apply("and", *links) if links[1:] else links[0]
            else:
                left = apply("mod" if sign == "%" else sign, *sides)

    def _continues_chain(self, sign: str) -> bool:
        following = self._rest[-1].text
        return following == sign or (sign in COMPARISONS and following in COMPARISONS)

    def _signed(self, floor: int, takes_units: bool = True) -> Node:
        if floor <= PRECEDENCE["not"] and self._takes("not"):
            return apply("not", self._above(PRECEDENCE["not"]))
        if self._takes("-"):
            return apply("negative", self._signed(POWER, takes_units))
        if self._takes("+"):
            return self._signed(POWER, takes_units)
        is_a_number = self._rest[-1].kind == "number"
        value = self._raised(self._atom())
        return self._with_its_units(value) if is_a_number and takes_units else value

    def _raised(self, base: Node) -> Node:
        if not self._takes("**"):
            return base
        return apply("**", base, self._signed(POWER, takes_units=False))

    def _with_its_units(self, value: Node) -> Node:
        """A power after a unit belongs to that unit alone."""
        while self._unit_follows():
            is_a_name = self._rest[-1].kind == "name"
            unit = Node("unit", value=self._rest.pop().text) if is_a_name else self._atom()
            value = apply("*", value, self._raised(_as_units(unit)))
        return value

    def _unit_follows(self) -> bool:
        """Or several in brackets, as in (Mpc/h)^3 and (1/s)."""
        ahead = (token for token in reversed(self._rest) if token.text != "(")
        if self._with_units and self._rest[-1].text == "(":
            first = next(ahead)
            return first.kind == "name" or (first.text, next(ahead, first).text) == ("1", "/")
        return self._with_units and self._rest[-1].kind == "name"

    def _atom(self) -> Node:
        if self._takes("("):
            inner = self._above(0)
            self._expect(")")
            return inner
        kind, word = self._rest[-1]
        if kind not in ("number", "name"):
            raise self._failure()
        self._rest.pop()
        if kind == "number":
            digits = word.lower().replace("d", "e")
            return number(complex(0, float(digits[:-1])) if "j" in digits else float(digits))
        if not self._takes("("):
            return Node("name", value=word)
        arguments = []
        while not self._takes(")"):
            arguments.append(self._above(0))
            if self._rest[-1].text != ")":
                self._expect(",")
        return Node("call", tuple(arguments), word)

    def _takes(self, sign: str) -> bool:
        return self._rest[-1] == ("sign", sign) and bool(self._rest.pop())

    def _expect(self, text: str) -> None:
        if self._rest[-1].text != text:
            raise self._failure()
        self._rest.pop()

    def _failure(self) -> ExpressionError:
        text, hint = self._text, "Is a * or an operand missing?"
        if self._rest[-1].text == ",":
            return ExpressionError(
                f"'{text}' holds a comma. Write decimals with a point (2.5), thousands without "
                "one, and lists in square brackets"
            )
        if re.fullmatch(r"[-0-9. ]+", text):
            hint = "Put commas between the entries of a list."
        if re.search(r"[0-9.] +[^\W\d]", text) and not self._with_units:
            hint += " Quantities with units need a units block."
        return ExpressionError(f"cannot read '{text}'. {hint}")
