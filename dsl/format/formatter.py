"""The one layout of a `.iot` file. It moves white space and nothing else."""

from __future__ import annotations

from collections.abc import Sequence

from lark import Token, Tree

from iotplan.dsl.errors import Error, Place, raise_all
from iotplan.dsl.format.layout import JOINT, LINE, SPACE, WIDTH, Comment, Group, Piece, render
from iotplan.dsl.format.pipe_rows import align
from iotplan.dsl.parse.builder import Branch, build, edge
from iotplan.dsl.parse.lexer import tokenize
from iotplan.dsl.parse.parser import parse
from iotplan.dsl.parse.source import Source

Part = Branch | Token
_CHAINS = ("implication", "disjunction", "conjunction", "comparison", "sum", "product")
_BRACKETED = ("call", "index", "list", "group", "indices", "parameters")
_TIGHT_BEFORE = (":", ",", "(", ")")


def format_source(source: Source) -> str:
    """Raises the syntax errors of the text, if it has any."""
    parsed = parse(source)
    raise_all(build(source, parsed)[1])
    tokens = list(tokenize(source.text))
    formatter = _Formatter(source, tokens)
    lines = formatter.block(parsed.tree.children, None, 0)
    text = "".join(f"{line}\n" for line in lines)
    if _content(tokens) != _content(list(tokenize(text))):
        hint = "the file is left as it is; please report this"
        raise Error("cannot lay this file out without changing it", Place(source.name), hint)
    return text


def _content(tokens: Sequence[Token]) -> list[tuple[str, str]]:
    return [(token.type, "" if token.type == "PIPE_ROW" else token.rstrip()) for token in tokens]


def _is(part: Part, *rules: str) -> bool:
    return isinstance(part, Tree) and part.data in rules


def _is_sign(part: Part, *signs: str) -> bool:
    return isinstance(part, Token) and part in signs


def _is_plain(part: Part) -> bool:
    """A name or a number with no unit, which needs no space beside `..`."""
    if isinstance(part, Tree) and part.data == "prefixed":
        part = part.children[1]
    return _is(part, "name", "number") and edge(part, -1).type != "UNIT"


class _Formatter:
    def __init__(self, source: Source, tokens: Sequence[Token]) -> None:
        self.source = source
        self.above: dict[int | None, list[Token]] = {}
        """The comments on the lines before each token, by its offset; None is the end."""
        self.beside: dict[int | None, Token] = {}
        self.margin = 0
        waiting: list[Token] = []
        for at, token in enumerate(tokens):
            if token.type != "COMMENT":
                self.above[token.start_pos], waiting = waiting, []
            elif at and tokens[at - 1].line == token.line:
                self.beside[tokens[at - 1].start_pos] = token
            else:
                waiting.append(token)
        self.above[None] = waiting

    def block(self, statements: Sequence[Part], closer: Token | None, margin: int) -> list[str]:
        lines: list[str] = []
        rows = iter(align([row for row in statements if isinstance(row, Token)]))

        def add(new: list[str], first: Token, *, apart: bool = False) -> None:
            line, column = first.line or 1, first.column or 1
            starts_line = not self.source.lines[line - 1][: column - 1].strip()
            after_blank = starts_line and not self.source.lines[line - 2].strip()
            if lines and (apart or after_blank):
                lines.append("")
            lines.extend(new)

        def add_comments(token: Token | None, *, apart: bool = False) -> bool:
            comments = self.above.pop(token.start_pos if token else None, [])
            for comment in comments:
                add([" " * margin + comment.rstrip()], comment, apart=apart)
                apart = False
            return apart

        previous: Part | None = None
        for statement in statements:
            first = edge(statement, 0)
            apart = not margin and any(p and _is(p, "deployment") for p in (previous, statement))
            apart = add_comments(first, apart=apart)
            ending = self.ending(edge(statement, -1))
            if isinstance(statement, Token):
                new = [" " * margin + next(rows)]
            else:
                new = self.statement(statement, margin)
            add([*new[:-1], new[-1] + ending], first, apart=apart)
            previous = statement
        add_comments(closer)
        return lines

    def ending(self, token: Token) -> str:
        comment = self.beside.pop(token.start_pos, None)
        return f"  {comment.rstrip()}" if comment else ""

    def statement(self, tree: Branch, margin: int) -> list[str]:
        self.margin = margin
        *head, last = tree.children
        if not (isinstance(last, Tree) and last.data in ("members", "columns")):
            return render(self.declaration(tree.children), margin)
        opener, closer = edge(last, 0), edge(last, -1)
        ending = self.ending(opener)
        lines = render(Group([self.declaration(head), " ", self.piece(opener)]), margin)
        inner = last.children[1:-1]
        body = self.block(inner, closer, margin + 2)
        if not body and not ending:
            return [*lines[:-1], lines[-1] + "}"]
        is_short = last.data == "columns" and len(lines) == len(body) == len(inner) == 1
        if is_short and isinstance(inner[0], Tree) and not ending:
            joined = f"{lines[0]} {body[0].lstrip()} }}"
            if len(joined) <= WIDTH and all(t.type != "COMMENT" for t in tokenize(body[0])):
                return [joined]
        return [*lines[:-1], lines[-1] + ending, *body, " " * margin + "}"]

    def declaration(self, parts: Sequence[Part]) -> Group:
        """The words of a statement, with its value on the next line if it is too long."""
        mark: list[Piece] = []
        if _is(parts[0], "mark"):
            mark = [self.piece(parts[0]), LINE if _is_sign(parts[1], "constraint") else " "]
        *head, last = parts[bool(mark) :]
        is_objective = len(head) == 1 and _is_sign(head[0], "minimize", "maximize")
        is_constraint = _is_sign(head[0], "constraint")
        if is_objective or is_constraint or _is_sign(head[-1], "="):
            words, value = Group(self.words(head), 2), Group([self.piece(last)])
            if _is(last, "call", "list") and self.margin + 2 + value.width > WIDTH:
                rest = Group([words, " ", value])
            else:
                rest = Group([words, Group([SPACE, value], 2, dependent=True)])
        else:
            rest = Group(self.words([*head, last]), 4)
        return Group([*mark, rest])

    def words(self, parts: Sequence[Part]) -> list[Piece]:
        pieces: list[Piece] = []
        for part in parts:
            if _is(part, "filter"):
                pieces.append(SPACE)
            elif pieces and not (
                _is_sign(part, *_TIGHT_BEFORE) or _is(part, "indices", "parameters", "hop_names")
            ):
                pieces.append(" ")
            pieces.append(self.piece(part))
        return pieces

    def piece(self, part: Part) -> Piece:
        if isinstance(part, Token):
            above, beside = self.above.get(part.start_pos), self.beside.get(part.start_pos)
            if not above and not beside:
                return str(part)
            before = [Comment(comment.rstrip(), True) for comment in above or ()]
            return Group(
                [*before, str(part), *([Comment(beside.rstrip(), False)] if beside else [])]
            )
        parts, rule = part.children, part.data
        if rule in _BRACKETED:
            return self.bracketed(parts)
        if rule in _CHAINS or rule == "conditional":
            return self.chain(parts)
        if rule in ("loop", "path"):
            return self.loop(parts)
        if rule == "generator":
            item, word, loop = parts
            return Group([self.operand(item), SPACE, self.piece(word), " ", self.piece(loop)])
        if rule == "type":
            return Group(map(self.piece, part.scan_values(lambda _: True)))
        tight = rule in ("base", "mark", "field")
        tight |= rule == "prefixed" and not _is_sign(parts[0], "not")
        tight |= rule == "range" and len(parts) == 3 and all(map(_is_plain, parts[::2]))
        # Without its spaces, `2 m ^ 2` would become a unit.
        tight |= rule == "power" and edge(parts[0], -1).type != "UNIT"
        return Group(map(self.piece, parts) if tight else self.words(parts))

    def operand(self, part: Part) -> Piece:
        return Group([self.piece(part)], 2 if _is(part, *_CHAINS, "conditional") else 0)

    def chain(self, parts: Sequence[Part]) -> Group:
        pieces = [self.operand(parts[0])]
        for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
            pieces += [SPACE, self.piece(sign), " ", self.operand(operand)]
        return Group(pieces)

    def loop(self, parts: Sequence[Part]) -> Group:
        binders: list[Piece] = []
        for part in parts:
            if _is_sign(part, ","):
                binders += [self.piece(part), SPACE]
            elif _is_sign(part, "->"):
                binders += [SPACE, self.piece(part), " "]
            elif _is(part, "binder"):
                binders.append(self.piece(part))
        if not _is(parts[-1], "filter"):
            return Group(binders, 2)
        return Group([Group(binders, 2), SPACE, Group([self.piece(parts[-1])], 2)])

    def bracketed(self, parts: Sequence[Part]) -> Group:
        start = 0 if isinstance(parts[0], Token) else 1
        inner = parts[start + 1 : -1]
        # Short items fill their lines; others take a line each.
        fill = all(isinstance(p, Token) or _is(p, "number", "text", "name") for p in inner)
        items: list[Piece] = []
        for at, part in enumerate(inner):
            follows_comma = at and _is_sign(inner[at - 1], ",")
            item = [SPACE, self.piece(part)] if follows_comma else [self.piece(part)]
            items += [Group(item)] if fill else item
        opener, closer = self.piece(parts[start]), self.piece(parts[-1])
        body = [Group([opener, JOINT, *items], 2, dependent=True), JOINT] if inner else [opener]
        return Group([*map(self.piece, parts[:start]), Group([*body, closer])])
