"""The README and the manual say what the product does."""

import re
from importlib.util import find_spec
from urllib.parse import unquote, urlsplit

import pytest

from motifstream.cli.main import build_cli
from tests.project.examples import run_examples
from tests.project.markdown import PAGES, anchors, calls, examples, links
from tests.support import ROOT

CLI = build_cli()


def on_pages(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


@on_pages(page for page in PAGES if examples(page, with_broker=False))
def test_python_examples_run(page, tmp_path, monkeypatch):
    """test_install.py runs them in a plain install too, with those that need a broker."""
    monkeypatch.chdir(tmp_path)
    run_examples(examples(page, with_broker=False))


def broken_links(page):
    for link in links(page):
        scheme, _, path, _, fragment = urlsplit(link)
        target = page.parent / unquote(path) if path else page
        if not scheme and not (target.exists() and (not fragment or fragment in anchors(target))):
            yield link


def wrong_calls(page):
    for name, *arguments in calls(page, "motifstream"):
        if name in CLI.commands:
            parameters = CLI.commands[name].params
        elif name.startswith("-"):
            parameters, arguments = CLI.params, [name, *arguments]
        elif name.islower():
            yield f"motifstream {name}"
            continue
        else:
            continue  # a placeholder, such as COMMAND
        known = {"-h", "--help"}.union(*(each.opts + each.secondary_opts for each in parameters))
        flags = (each.strip("[]").partition("=")[0] for each in arguments)
        yield from (f"{name} {f}" for f in flags if re.match("--?[A-Za-z]", f) and f not in known)
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M)
    yield from (f"make {name}" for name, *_ in calls(page, "make") if name not in targets)
    for name, *_ in calls(page, "python -m"):
        if re.fullmatch(r"(benchmarks|tests)[a-z_.]*[a-z]", name) and not find_spec(name):
            yield f"python -m {name}"


@on_pages(PAGES)
def test_links_resolve(page):
    assert list(broken_links(page)) == []


@on_pages(PAGES)
def test_commands_and_flags_exist(page):
    assert list(wrong_calls(page)) == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / urlsplit(link).path for link in links(PAGES[0])}
    assert [page.name for page in PAGES[1:] if page not in linked] == []


def test_mistakes_in_a_page_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n[good](#a-title) [bad](#other) ![bad](gone.png) `motifstream scroe`\n"
        "```sh\ncat x | motifstream run - --bipartite \\\n  --windw 3d | head -n 1\n"
        "make tset\npython -m benchmarks.gone\n```\n"
    )
    assert list(broken_links(page)) == ["#other", "gone.png"]
    wrong = ["run --windw", "motifstream scroe", "make tset", "python -m benchmarks.gone"]
    assert list(wrong_calls(page)) == wrong
