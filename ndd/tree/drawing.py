"""A tree drawn in text."""

from ndd.tree.nodes import Tree

_MAX_INDENT = 96


def draw(tree: Tree) -> str:
    """A line for each vertex, with the alpha and Delta of the edge above it."""
    lines = []
    pending = [(tree, "", "")]
    while pending:
        node, lead, indent = pending.pop()
        text = node.name or ("┐" if lead else "root")
        if node.alpha is not None:
            text += f"  α = {node.alpha:.5g}"
            if node.children:
                delta = node.alpha - sum(child.alpha or 0 for child in node.children)
                text += f", Δ = {delta:+.4g}"
        lines.append(lead + text)
        if len(indent) > _MAX_INDENT:
            indent = "…" + indent[-_MAX_INDENT // 2 :]
        for position, child in enumerate(reversed(node.children)):
            corner, rail = ("├─", "│  ") if position else ("└─", "   ")
            pending.append((child, indent + corner + (" " if child.name else "─"), indent + rail))
    return "\n".join(lines)
