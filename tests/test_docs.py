"""The manual is true: its commands run, its options exist and its links lead somewhere."""

import re
import shutil
from contextlib import closing
from itertools import pairwise

import pytest
import typer

from controller.cli.main import build_app
from tests import command_reference
from tests.manual import FENCE, PAGES, README, Block, Reader, blocks

RUN = ("sh", "python")
RUNNABLE = [page for page in PAGES if any(block.language in RUN for block in blocks(page))]

needs_bash = pytest.mark.skipif(not shutil.which("bash"), reason="the manual's shell is bash")


def each(pages):
    names = [f"{page.parent.name}-{page.stem}" if page != README else page.stem for page in pages]
    return pytest.mark.parametrize("page", pages, ids=names)


@needs_bash
@each(RUNNABLE)
def test_commands_run(page, tmp_path, request):
    if re.search(r"^\s*qsirs .* &", page.read_text(encoding="utf-8"), re.MULTILINE):
        request.getfixturevalue("fixed_ports")
    with closing(Reader(tmp_path, skip_installation=page == README)) as reader:
        for block in blocks(page):
            reader.follow(block)


@needs_bash
@pytest.mark.parametrize(
    "block",
    [Block("sh", "qsirs --nothing"), Block("sh", "true  # exit 3"), Block("python", "exit(1)")],
)
def test_a_block_that_ends_otherwise_than_written_fails(block, tmp_path):
    with pytest.raises(AssertionError, match="exit"):
        Reader(tmp_path).follow(block)


@each(PAGES)
def test_commands_that_are_only_shown_exist_with_their_options(page):
    commands = typer.main.get_command(build_app()).commands
    text = page.read_text(encoding="utf-8")
    shown = [line for b in blocks(page) if b.language == "console" for line in b.commands]
    shown = [line.removeprefix("$ ") for line in shown] + re.findall(r"`([^`\n]+)`", text)
    for line in shown:
        if match := re.match(r"qsirs ([a-z]+)(?: ([^|#>&]*)|$)", line):
            assert match[1] in commands, line
            known = {name for p in commands[match[1]].params for name in p.opts + p.secondary_opts}
            assert set(re.findall(r"--[\w-]+", match[2] or "")) <= known | {"--help"}, line


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    local = (target.partition("#") for target in targets if "://" not in target)
    return [((page.parent / name).resolve() if name else page, at) for name, _, at in local]


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path.name}#{anchor}"


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(README)}


def test_each_tutorial_ends_with_a_link_to_the_next():
    tutorials = [page for page in PAGES if page.parent.name == "tutorials"]
    assert tutorials
    for page, following in pairwise(tutorials):
        assert f"]({following.name})" in prose(page).strip().split("\n\n")[-1], page.name


def test_the_command_reference_is_current():
    written = command_reference.PAGE.read_text(encoding="utf-8")
    assert written == command_reference.render(), "Run `make docs`, and commit the page."
