"""The Language Server Protocol, over the analysis of each open file."""

from __future__ import annotations

from pathlib import Path

from lsprotocol import types
from pygls import uris
from pygls.lsp.server import LanguageServer

from iotplan import __version__
from iotplan.dsl.errors import Error, Notice, Place
from iotplan.dsl.format.formatter import format_source
from iotplan.dsl.parse.source import Source
from iotplan.lsp.analysis import Analysis, definition
from iotplan.lsp.completion import complete

_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "function": types.CompletionItemKind.Function,
    "module": types.CompletionItemKind.Module,
    "table": types.CompletionItemKind.Struct,
    "unit": types.CompletionItemKind.Unit,
    "value": types.CompletionItemKind.Variable,
}


class Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts: pygls splits lines at more characters than an editor does.
        sync = types.TextDocumentSyncKind.Full
        super().__init__("iotplan", __version__, text_document_sync_kind=sync)
        self.analyses: dict[str, Analysis] = {}

    def refresh(self, changed: str) -> None:
        """Check a file again, and every open file that uses it or is in error."""
        texts = {doc.uri: doc.source for doc in self.workspace.text_documents.values()}
        unsaved = {_path(uri).resolve(): text for uri, text in texts.items()}
        target = _path(changed).resolve()
        for uri, text in texts.items():
            old = self.analyses.get(uri)
            used = {Path(m.source.name).resolve() for m in old.library.modules} if old else {target}
            if target not in used and not (old and old.problems):
                continue
            self.analyses.pop(uri, None)
            try:
                self.analyses[uri] = Analysis(text, _path(uri), unsaved)
                problems = self.analyses[uri].problems
            except Error as error:
                problems = error.errors
            self.publish(uri, problems)

    def publish(self, uri: str, problems: list[Error]) -> None:
        diagnostics = [self._diagnostic(uri, problem) for problem in problems]
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, diagnostics))

    def _diagnostic(self, uri: str, problem: Error) -> types.Diagnostic:
        place, related = problem.place or Place(""), None
        message = "\n".join(filter(None, (problem.message, problem.hint)))
        if problem.place and place.file != str(_path(uri)):
            related = [types.DiagnosticRelatedInformation(self.location(place), problem.message)]
            message, place = f"{place}: {message}", _use_leading_to(self.analyses[uri], place.file)
        severities = types.DiagnosticSeverity
        severity = severities.Warning if isinstance(problem, Notice) else severities.Error
        return types.Diagnostic(
            self.range(place), message, severity, source="iotplan", related_information=related
        )

    def range(self, place: Place) -> types.Range:
        def position(column: int) -> types.Position:
            units = self.workspace.position_codec.client_num_units(place.source[:column])
            return types.Position(max(place.line - 1, 0), units)

        start = max(place.column - 1, 0)
        return types.Range(position(start), position(start + place.length))

    def location(self, place: Place) -> types.Location:
        opened = (uri for uri in self.analyses if str(_path(uri)) == place.file)
        return types.Location(next(opened, Path(place.file).as_uri()), self.range(place))

    def locate(self, uri: str, position: types.Position) -> tuple[Analysis, int, int] | None:
        """An open file's analysis, with a line and a column as places count them."""
        analysis = self.analyses.get(uri)
        if analysis is None or position.line >= len(analysis.source.lines):
            return None
        units, column = 0, 1
        for sign in analysis.source.lines[position.line]:
            units += self.workspace.position_codec.client_num_units(sign)
            column += units <= position.character
        return analysis, position.line + 1, column


def _path(uri: str) -> Path:
    """A text that was never saved stands in the current folder."""
    return Path(uris.to_fs_path(uri) or uri.replace("/", "_")).absolute()


def _use_leading_to(analysis: Analysis, file: str) -> Place:
    """The `use` through which another file is reached."""
    for use in analysis.module.uses:
        reached = list(filter(None, [analysis.module.modules.get(use.name.text)]))
        for module in reached:
            reached += [other for other in module.modules.values() if other not in reached]
        if any(module.source.name == file for module in reached):
            return use.target.place
    return analysis.source.place(1, 1)


def _opened(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.refresh(params.text_document.uri)


def _changed(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    ls.refresh(params.text_document.uri)


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.analyses.pop(params.text_document.uri, None)
    ls.publish(params.text_document.uri, [])
    ls.refresh(params.text_document.uri)


def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    at = ls.locate(params.text_document.uri, params.position)
    found = at[0].hover(at[1], at[2]) if at else None
    if found is None:
        return None
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, found[1]), ls.range(found[0]))


def _definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    at = ls.locate(params.text_document.uri, params.position)
    found = at[0].target_at(at[1], at[2]) if at else None
    place = definition(found[1]) if found else None
    return ls.location(place) if place else None


def _completion(ls: Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    at = ls.locate(params.text_document.uri, params.position)
    if at is None:
        return []
    return [
        types.CompletionItem(
            text,
            kind=_KINDS[kind],
            detail=at[0].signature(target).split(" {")[0] if target else None,
            documentation=at[0].remark(target) or None if target else None,
        )
        for text, (kind, target) in complete(*at).items()
    ]


def _formatting(ls: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    uri = params.text_document.uri
    try:
        source = Source(uri, ls.workspace.get_text_document(uri).source)
        text = format_source(source)
    except Error:
        return []
    end = ls.range(source.place(len(source.lines), 1, len(source.lines[-1]))).end
    edit = types.TextEdit(types.Range(types.Position(0, 0), end), text)
    return [edit] if text != source.text else []


def create_server() -> Server:
    server = Server()
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_formatting)
    triggers = types.CompletionOptions(trigger_characters=[".", "@"])
    server.feature(types.TEXT_DOCUMENT_COMPLETION, triggers)(_completion)
    return server
