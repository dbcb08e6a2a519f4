"""`iotplan lsp`, through pygls's client over standard input and output."""

import asyncio
import sys
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygls.uris import to_fs_path

MODEL = """use sleep
# Twice as far.
fn twice(x: m) -> m = 2 * x
deployment lab extends sleep.schedule {
  param reach = 8 km  # of one mote
  table motes {
    param level: sleep.cc2420
    let label = "😀" if twice(reach) > 0 else id
  }
  let drain = sum(m.level.current * 1 mAh for m in motes) * k
}
"""


class Editor:
    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self.texts, self.published = {}, {}
        self.client = LanguageClient("test", "1")

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def publish(params):
            self.published[params.uri] = list(params.diagnostics)

        self.wait(self.client.start_io(sys.executable, "-m", "iotplan", "lsp"))
        self.ask("initialize", types.InitializeParams(types.ClientCapabilities()))
        self.tell("initialized", types.InitializedParams())

    def wait(self, work):
        return self.loop.run_until_complete(asyncio.wait_for(work, 60))

    def ask(self, method, params):
        return self.wait(getattr(self.client, f"{method}_async")(params))

    def tell(self, method, params):
        async def send():
            getattr(self.client, method)(params)

        self.wait(send())

    def type(self, uri, text):
        """The diagnostics for a new text."""
        if uri in self.texts:
            change = types.TextDocumentContentChangeWholeDocument(text)
            document = types.VersionedTextDocumentIdentifier(version=2, uri=uri)
            self.tell(
                "text_document_did_change", types.DidChangeTextDocumentParams(document, [change])
            )
        else:
            item = types.TextDocumentItem(uri, "iot", 1, text)
            self.tell("text_document_did_open", types.DidOpenTextDocumentParams(item))
        self.texts[uri] = text
        # The answer to a request follows the diagnostics that came before it.
        self.hover(uri, "")
        return self.published[uri]

    def after(self, uri, words):
        text = self.texts[uri]
        lines = text[: text.index(words) + len(words)].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return {"text_document": types.TextDocumentIdentifier(uri), "position": position}

    def hover(self, uri, words):
        found = self.ask("text_document_hover", types.HoverParams(**self.after(uri, words)))
        return found and found.contents.value

    def definition(self, uri, words):
        found = self.ask(
            "text_document_definition", types.DefinitionParams(**self.after(uri, words))
        )
        path = Path(to_fs_path(found.uri))
        text = self.texts.get(found.uri) or path.read_text(encoding="utf-8")
        start, end = found.range.start, found.range.end
        return path.name, text.split("\n")[start.line][: end.character].strip()

    def complete(self, uri, words):
        params = types.CompletionParams(**self.after(uri, words))
        return {item.label for item in self.ask("text_document_completion", params)}


@pytest.fixture(scope="module")
def editor():
    editor = Editor()
    yield editor
    editor.ask("shutdown", None)
    editor.tell("exit", None)
    editor.wait(editor.client.stop())
    editor.loop.close()


@pytest.fixture
def uri(editor, tmp_path):
    uri = (tmp_path / "my lab.iot").as_uri()
    assert editor.type(uri, MODEL) == []
    return uri


def test_errors_come_and_go_while_typing(editor, uri):
    (error,) = editor.type(uri, MODEL.replace("twice(reach)", "twice(raech)"))
    assert "did you mean `reach`?" in error.message
    assert error.range == types.Range(types.Position(7, 30), types.Position(7, 35))
    (error,) = editor.type(uri, MODEL.replace("= 8 km", "= 8 **"))
    assert error.range.start.line == 4
    (warning,) = editor.type(
        uri, MODEL.replace("1 mAh", "1 mAh/h").replace("param reach", "let h = 1 param reach")
    )
    assert warning.severity == types.DiagnosticSeverity.Warning
    assert editor.type(uri, MODEL) == []


def test_hover(editor, uri):
    assert editor.hover(uri, "twice(rea") == "```iot\nparam reach: km\n```\nof one mote"
    assert editor.hover(uri, "if twi") == "```iot\nfn twice(x: m) -> m\n```\nTwice as far."
    assert "cc2420.current: mA" in editor.hover(uri, "level.cur")
    assert "let motes.label: text" in editor.hover(uri, "let lab")
    assert editor.hover(uri, "1 mA") == "1 mAh = 3.6 C"
    assert "The total" in editor.hover(uri, "= su")


def test_definition(editor, uri):
    assert editor.definition(uri, "twice(rea") == ("my lab.iot", "param reach")
    assert editor.definition(uri, "motes) * k") == ("sleep.iot", "param k")
    assert editor.definition(uri, "sleep.sch") == ("sleep.iot", "deployment schedule")
    assert editor.definition(uri, "sleep.cc") == ("sleep.iot", "table cc2420")
    assert editor.definition(uri, "use sl")[0] == "sleep.iot"


def test_completion_in_a_broken_statement(editor, uri):
    assert "sleep" in editor.complete(uri, "use ")
    assert "schedule" in editor.complete(uri, "extends sleep.")
    assert {"km", "real", "motes"} <= editor.complete(uri, "param level: ")
    assert {"reach", "level", "twice", "sum"} <= editor.complete(uri, "twice(re")
    assert editor.complete(uri, "# of") == set()
    editor.type(uri, MODEL.replace("level.current * 1 mAh", "level."))
    assert {"level", "label", "index"} <= editor.complete(uri, "sum(m.")
    offered = editor.complete(uri, "sum(m.level.")
    assert "current" in offered and "reach" not in offered


def test_completion_knows_moments(editor, uri):
    editor.type(uri, "deployment d {\n table t { param at: time }\n let a = [r.at. for r in t]\n}")
    assert "time" in editor.complete(uri, "param at: ")
    assert "file" in editor.complete(uri, "[r.")
    assert editor.complete(uri, "[r.at.") == {"year", "month", "day", "hour", "minute", "weekday"}


def test_formatting(editor, uri):
    params = types.DocumentFormattingParams(
        types.TextDocumentIdentifier(uri), types.FormattingOptions(2, True)
    )
    editor.type(uri, "let a=1\r\nlet b=2")
    (edit,) = editor.ask("text_document_formatting", params)
    assert (edit.new_text, edit.range.end) == ("let a = 1\nlet b = 2\n", types.Position(1, 7))
    editor.type(uri, "let a=")
    assert not editor.ask("text_document_formatting", params)


def test_an_unsaved_file_is_seen_by_those_that_use_it(editor, uri, tmp_path):
    part = (tmp_path / "part.iot").as_uri()
    assert len(editor.type(uri, '\nuse "part.iot" as part let b = part.a')) == 1
    editor.type(part, "let a = 1")
    assert editor.published[uri] == []
    editor.type(part, "let a = 1 m + 1 s")
    (error,) = editor.published[uri]
    assert error.range.start.line == 1 and error.related_information[0].location.uri == part


def test_a_text_with_no_file(editor):
    assert len(editor.type("untitled:Untitled-1", "let a = b")) == 1


def test_names_in_a_nested_deployment_are_known_inside_and_after_a_dot(tmp_path):
    from iotplan.lsp.analysis import Analysis
    from iotplan.lsp.completion import complete

    lines = [
        "use solar",
        "deployment d { table years for y in 1..2 {",
        "  deployment run extends solar.schedule { let own = y }",
        "  let best = run.quality",
        "} }",
    ]
    analysis = Analysis("\n".join(lines), tmp_path / "d.iot", {})
    assert not analysis.problems
    assert {"y", "capacity", "own", "years"} <= {*complete(analysis, 3, lines[2].index("y }") + 1)}
    assert {"quality", "slots", "own"} <= {*complete(analysis, 4, lines[3].index("qual") + 1)}
    assert "let years.run.quality: real" in analysis.hover(4, lines[3].index("qual") + 2)[1]
    assert "deployment schedule" in analysis.hover(3, lines[2].index("sched") + 2)[1]
