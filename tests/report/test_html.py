"""Opens reports in Chromium, with the network off."""

import os
import shutil
from dataclasses import replace

import pytest

from rescorer.evaluate.error_rate import ErrorRate, error_rate
from rescorer.evaluate.result import GridPoint, Result
from rescorer.evaluate.significance import compare_errors
from rescorer.report.content import MethodRow, Report
from rescorer.report.html import write_report

MARKUP = "</script><script>document.title='broken'</script><!--"
UTTERANCES = {  # reference, before, after
    "r1-a": ("the cat sat", "the bat sat down", "the cat sat"),
    "r1-b": ("on the mat", "on the mat", "on a mat"),
    "r2-a": ("a catalogue of things", "a catalogue", "a catalogue"),
    "r2-b": ("hello there", "hello", "hello there"),
}


def make_report(utterances=UTTERANCES, **more):
    references = {key: texts[0].split() for key, texts in utterances.items()}

    def system(column, **fields):
        texts = {key: row[column] for key, row in utterances.items()}
        rates = {key: error_rate(references[key], text.split()) for key, text in texts.items()}
        total = sum(rates.values(), ErrorRate())
        grid = [GridPoint(9 + i, 0, {}, total + ErrorRate(i)) for i in range(3)]
        return Result(grid, grid[0], texts, {}, rates, **fields)

    oracle = {key: ErrorRate(0, key == "r2-a", 0, len(references[key]), 1) for key in references}
    return Report(system(2, baseline=system(1), oracle_per_utterance=oracle), references, **more)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        path = None
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Playwright or Chromium is missing")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path).new_context(offline=True)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report. Any message in the console, and any request, fails the test."""
    page, path, troubles = browser.new_page(), tmp_path / "report.html", []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda r: r.url == path.as_uri() or troubles.append(r.url))

    def open_report(report=None):
        if report is not None:
            write_report(path, report)
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert troubles == []


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_text_contents()]


def test_the_figures(show):
    page = show(make_report())
    assert texts(page, "h1") == ["Word error rate fell from 41.67% to 25.00%"]
    assert "33% of them are beyond" in texts(page, "#oracle")[0]
    assert texts(page, "#subsets tbody td:nth-child(5)") == ["25.00", "12.50", "50.00"]
    assert texts(page, "#groups .find") == ["r1", "r2"]
    assert (texts(page, "#fixed .find"), texts(page, "#broken .find")) == (
        ["cat", "there"],
        ["the"],
    )
    assert texts(page, "#grid figcaption") == ["LM weight, best at 9"]
    marked = [texts(page, f"article:first-child .{kind}") for kind in ("sub", "ins", "fix")]
    assert marked == [["bat"], ["down"], ["cat", ""]]


def test_sorting_filtering_and_searching(show):
    page = show(make_report())
    assert texts(page, ".id") == ["r1-a", "r2-b", "r2-a", "r1-b"]
    page.select_option("#sort", "errors")
    assert texts(page, ".id") == ["r2-a", "r1-b", "r1-a", "r2-b"]
    for choice, expected in (("worse", ["r1-b"]), ("unreachable", ["r2-a"])):
        page.select_option("#filter", choice)
        assert texts(page, ".id") == expected
    page.select_option("#filter", "all")
    for query, expected in (("CAT", ["r2-a", "r1-a"]), ('"cat"', ["r1-a"]), ("cat (", [])):
        page.fill("#search", query)
        assert texts(page, ".id") == expected
    page.click("#groups .find:text-is('r2')")
    assert texts(page, ".id") == ["r2-a", "r2-b"]


def test_methods_are_ranked_on_dev_and_can_be_sorted(show):
    report = make_report()
    change = compare_errors(report.result.baseline.per_utterance, report.result.per_utterance, {})
    methods = [
        MethodRow("first pass", 30.0, change.a),
        MethodRow("untested", 9.5),
        MethodRow("mixed", 21.0, change.b, change, chosen=True),
    ]
    page = show(replace(report, methods=methods))
    assert texts(page, "#methods tbody td:first-child") == [
        "untested",
        "mixed chosen",
        "first pass",
    ]
    for expected in (["25.00", "41.67", "–"], ["41.67", "25.00", "–"]):
        page.click("#methods th:has-text('Test WER')")
        assert texts(page, "#methods tbody td:nth-child(3)") == expected


def test_markup_and_stray_bytes_show_as_text(show):
    words = f"<script> </script> caf\udce9 nul\0 {MARKUP}"
    report = make_report(
        {MARKUP: (words, "x", words)}, recordings={MARKUP: MARKUP}, methods=[MethodRow(MARKUP, 1)],
        notes=[MARKUP], details={MARKUP: "\udce9"}, grid_label=MARKUP,
        grid=[GridPoint(1, 0, {MARKUP: i}, ErrorRate(i, 0, 0, 9)) for i in range(2)],
    )  # fmt: skip
    page = show(report)
    assert texts(page, ".ref") == ["<script>", "</script>", "caf‹E9›", "nul‹00›", MARKUP]
    for place in (".id", ".note", "dt", "#methods tbody td", "#groups .find", "figcaption"):
        assert MARKUP in texts(page, place)[0]
    assert (page.locator("script").count(), page.title()[:9]) == (2, "Rescoring")


def test_without_references_the_changes_are_shown(show):
    report = make_report(methods=[MethodRow("mixed", 21.0, chosen=True)])
    bare = {"per_utterance": {}, "oracle_per_utterance": {}, "grid": []}
    result = replace(report.result, baseline=replace(report.result.baseline, **bare), **bare)
    page = show(replace(report, result=result, references={}, grid=report.result.grid))
    assert texts(page, "h1") == ["Rescoring changed 3 of 4 utterances"]
    assert texts(page, "#methods tbody td") == ["mixed chosen", "21.00"]
    assert texts(page, "article:first-child .differs") == ["bat", "cat", "down"]


def test_a_large_set_is_paged_and_fits_a_narrow_screen(show):
    rows = list(UTTERANCES.values())
    page = show(make_report({f"s{i % 20}-{i}": rows[i % 4] for i in range(10_000)}))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.select_option("#sort", "input")
    page.click("#next")
    assert texts(page, ".id") == [f"s{i % 20}-{i}" for i in range(25, 50)]
    page.fill("#search", "-9999")
    assert (texts(page, ".id"), texts(page, "#count")) == (["s19-9999"], ["1 of 10,000"])


def test_the_page_and_its_charts_follow_the_theme(show):
    page = show(make_report())

    def colours():
        body, label = page.locator("body"), page.locator("svg text").first
        style = "(node, name) => getComputedStyle(node)[name]"
        return body.evaluate(style, "backgroundColor"), label.evaluate(style, "fill")

    light = colours()
    page.emulate_media(color_scheme="dark")
    assert not set(colours()) & set(light)
    page.click("#theme")
    assert colours() == light


def test_rescore_writes_the_same_report_twice(show, cli, tmp_path):
    (tmp_path / "text").write_text("u new york\nabsent new\n")
    (tmp_path / "corpus").write_text("new york\n" * 5 + "work\n")
    (tmp_path / "lat").write_text("u\n0 1 new 0,0,\n1 2 work 0,0,\n1 2 york 0,1,\n2 0,0,\n\n")
    cli("train", tmp_path / "corpus", "--order", 2, "-o", tmp_path / "lm.rlm")
    for name in ("report.html", "again.html"):
        done = cli(
            "rescore", tmp_path / "lat", "--lm", tmp_path / "lm.rlm", "--old-lm", "graph",
            "--ref", tmp_path / "text", "--report", tmp_path / name,
        )  # fmt: skip
        assert done.status == 0, done.err
    assert (tmp_path / "report.html").read_bytes() == (tmp_path / "again.html").read_bytes()
    page = show()
    assert texts(page, "h1") == ["Word error rate fell from 66.67% to 33.33%"]
    assert "No hypothesis" in texts(page, "article")[1]
