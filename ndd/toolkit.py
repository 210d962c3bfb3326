"""The building blocks of a feature: samples, designs, formulas, files and the wording of results.

The changed parts, the studies, the report and the command line are built from `ndd` and these names
alone, so a feature of your own can do all that they do. Names load on first use, from the list in
`toolkit.pyi`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("ndd", __file__)
