"""Reading the text of an expression, as people write it, into a syntax tree."""

import ast
import math
import re
import unicodedata
import warnings

MAX_LENGTH = 10_000
MAX_DEPTH = 150


class ExpressionError(ValueError):
    pass


_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[ed][+-]?[0-9]+)?)(?P<imaginary>j)?
      | (?:(?:np|numpy|math)\.)?(?P<name>[^\W\d]\w*)
      | (?P<sign>\*\*|//|[<>=!]=|&&?|\|\|?|[-+*/%^<>(),])
      | \s+""",
    re.VERBOSE | re.IGNORECASE,
)
_SIGNS = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or"}
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "×": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "π": "pi"}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")


def tokens(text: str) -> list[str]:
    """The text respelled as Python. Numbers become floats, and names get a leading underscore."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is longer than {MAX_LENGTH} characters")
    if text.count("(") != text.count(")"):
        raise ExpressionError(
            f"the parentheses of '{text}' do not match. Inside [...] or {{...}} a comma ends the "
            'value, so put such an expression in quotes: "atan2(y, x)"'
        )
    plain = _SUPERSCRIPT.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    plain = plain.translate(_TYPOGRAPHY)
    words, position = [], 0
    while position < len(plain):
        if not (token := _TOKEN.match(plain, position)):
            raise ExpressionError(f"cannot read '{text}': unexpected {plain[position]!r}")
        words.append(_respell(token))
        position = token.end()
    return [word for word in words if word]


def parse(text: str) -> ast.AST:
    too_deep = ExpressionError(f"the expression is nested more than {MAX_DEPTH} deep")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(" ".join(tokens(text)), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except SyntaxError:
        hint = "Is a * or an operand missing?"
        if re.fullmatch(r"[-0-9. ]+", text):
            hint = "Put commas between the entries of a list."
        if re.search(r"[0-9.] +[^\W\d]", text):
            hint += " Quantities with units need a units block."
        raise ExpressionError(f"cannot read '{text}'. {hint}") from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def _respell(token: re.Match[str]) -> str:
    if token["number"]:
        value = float(token["number"].lower().replace("d", "e"))
        return (repr(value) if math.isfinite(value) else "1e999") + (token["imaginary"] or "")
    if name := token["name"]:
        return name if name in ("and", "or", "not") else f"_{name}"
    return _SIGNS.get(token["sign"], token["sign"] or "")
