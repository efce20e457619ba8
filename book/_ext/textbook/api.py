"""List the public names in the reference, so that a new export cannot be left out of it."""

import importlib
import inspect

from docutils import nodes
from docutils.parsers.rst import directives
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

# Methods by which the library's parts call one another. What the reference lists is a promise.
INTERNAL = "adapt, check, layout, membership, resolved_for, start"


class PublicApi(SphinxDirective):
    """Document a module's ``__all__``: a table of contents, then each name in full.

    ``:from:`` keeps the names defined under one module, and ``:only:`` the classes or the
    functions among them.
    """

    required_arguments = 1
    option_spec = {  # noqa: RUF012
        "from": directives.unchanged_required,
        "only": lambda kind: directives.choice(kind, ("class", "function")),
    }

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        module = importlib.import_module(self.arguments[0])
        kinds = {}
        for name in sorted(module.__all__, key=str.lower):
            member = getattr(module, name)
            kind = "class" if inspect.isclass(member) else "function"
            if (
                callable(member)
                and member.__module__.startswith(self.options.get("from", ""))
                and self.options.get("only", kind) == kind
            ):
                kinds[name] = kind
        lines = [f".. currentmodule:: {module.__name__}", ""]
        lines += [
            ".. autosummary::",
            "   :nosignatures:",
            "",
            *(f"   {name}" for name in kinds),
            "",
        ]
        for name, kind in kinds.items():
            lines += [f".. auto{kind}:: {name}", *self._members(getattr(module, name), kinds), ""]
        container = nodes.Element()
        self.state.nested_parse(StringList(lines, "api"), self.content_offset, container)
        return container.children

    def _members(self, member: object, listed: dict[str, str]) -> list[str]:
        """Inherited members are shown only where their own class is not in the reference."""
        if not inspect.isclass(member):
            return []
        options = ["   :members:", f"   :exclude-members: {INTERNAL}"]
        parent, *ancestors = (base.__name__ for base in member.__mro__[1:])
        if issubclass(member, Exception) or parent in listed:
            return [*options, "   :show-inheritance:"]
        if listed.keys() & ancestors:
            return options
        return [*options, "   :inherited-members: tuple, object"]


def setup(app: Sphinx) -> None:
    app.add_directive("public-api", PublicApi)
