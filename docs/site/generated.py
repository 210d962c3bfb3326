"""Directives that write the reference from the package itself, so that no page repeats it."""

import inspect
import re
from fnmatch import fnmatchcase
from importlib import import_module

import typer.main
from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

import ndd
from ndd.cli.commands import app as command_line
from ndd.hooks.registry import installed

MODULES = ("ndd", "ndd.plot", "ndd.plugin", "ndd.testing", "ndd.toolkit")


def public_names(module):
    """Its own names. One that an earlier module also offers is described there."""
    earlier = [import_module(name) for name in MODULES[: MODULES.index(module)]]
    own = import_module(module)
    return [
        name
        for name in own.__all__
        if name != "__version__"
        and not inspect.ismodule(item := getattr(own, name))
        and not any(name in other.__all__ and getattr(other, name) is item for other in earlier)
    ]


def entry(term, *body):
    return nodes.definition_list_item("", nodes.term("", "", *term), nodes.definition("", *body))


def paragraph(text):
    """Backticks mark code. All else is plain, since formulas are full of stars and bars."""
    pieces = enumerate(" ".join(text.split()).split("`"))
    return nodes.paragraph(
        "", "", *(nodes.literal(text=s) if i % 2 else nodes.Text(s) for i, s in pieces)
    )


def prose(docstring):
    """Indented blocks, which are formulas, and lists keep their layout."""
    for block in filter(None, re.split(r"\n\s*\n", docstring.strip())):
        if re.search(r"^( |- |\d\. )", block, re.M):
            yield nodes.literal_block(text=inspect.cleandoc("\n" + block), language="text")
        else:
            yield paragraph(block)


class Public(SphinxDirective):
    """The docstrings of the names that match some patterns, unless the page has shown them."""

    required_arguments, final_argument_whitespace = 1, True
    option_spec = {"module": directives.unchanged}  # noqa: RUF012

    def run(self):
        module = self.options.get("module", "ndd")
        shown = self.env.current_document.setdefault(f"shown of {module}", set())
        lines = ["```{eval-rst}"]
        for pattern in self.arguments[0].split():
            for name in public_names(module):
                if fnmatchcase(name, pattern) and name not in shown:
                    shown.add(name)
                    lines += [*self.describe(module, name), ""]
        return self.parse_text_to_nodes("\n".join([*lines, "```"]))

    def describe(self, module, name):
        item = getattr(import_module(module), name)
        is_ours = getattr(item, "__module__", "").startswith("ndd")
        if inspect.isclass(item) and is_ours:
            options = [":members:", ":inherited-members: BaseException, ValueError, OSError, tuple"]
            if item is ndd.Workflow:  # its jobs are described as functions
                options.append(f":exclude-members: {', '.join(ndd.__all__)}")
            return [f".. autoclass:: {module}.{name}", *(f"   {option}" for option in options)]
        if inspect.isroutine(item) and is_ours:
            return [f".. autofunction:: {module}.{name}"]
        return [f".. py:data:: {module}.{name}"]


class Methods(SphinxDirective):
    """Each built-in plugin of a kind, with its options and the docstring of its file."""

    required_arguments, final_argument_whitespace = 1, True

    def run(self):
        kind = self.arguments[0]
        classes = {one.name: one.factory for one in installed().entries if one.kind.noun == kind}
        table = ndd.Workflow().plugins().query("kind == @kind and provider == 'nested-dirichlet'")
        if table.empty:
            raise self.error(f"There is no built-in {kind}.")
        entries = []
        for plugin in table.itertuples():
            name = [nodes.literal(text=plugin.name), nodes.Text(" (default)" * plugin.default)]
            options = [paragraph(f"Options: `{plugin.options}`")] if plugin.options else []
            about = prose(inspect.getmodule(classes[plugin.name]).__doc__)
            entries.append(entry(name, paragraph(plugin.description), *options, *about))
        return [nodes.definition_list("", *entries)]


class Commands(SphinxDirective):
    """A section for each command, with its `--help`."""

    def run(self):
        sections = []
        for name, command in typer.main.get_command(command_line).commands.items():
            context = typer.Context(command, info_name=f"ndd {name}", terminal_width=88)
            text = nodes.literal_block(text=command.get_help(context), language="text")
            title = nodes.title(text=f"ndd {name}")
            sections.append(nodes.section("", title, text, ids=[f"ndd-{name}"]))
        return sections


def require_every_name(app, environment):
    described = environment.domains.python_domain.objects
    for name in (f"{module}.{name}" for module in MODULES for name in public_names(module)):
        if name not in described:
            logging.getLogger(__name__).warning("The reference lacks %s.", name)


def setup(app):
    app.add_directive("public", Public)
    app.add_directive("methods", Methods)
    app.add_directive("commands", Commands)
    app.connect("env-check-consistency", require_every_name)
