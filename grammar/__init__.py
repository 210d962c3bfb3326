"""The lark grammars of the tree language and of Newick."""
