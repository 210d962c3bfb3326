"""Other tools' formats. Those that are known by their first bytes come before those in text."""

from ndd.plugin import Reader, hookimpl

from .anndata import AnnData
from .arrow import Arrow
from .biom import Biom, BiomText
from .bracken import Bracken
from .emu import Emu
from .humann import Humann
from .kraken import Kraken
from .metaphlan import Metaphlan
from .mothur import Mothur
from .qiime import QiimeMetadata, QiimeTaxonomy
from .r_data import RData
from .readstat import ReadStat
from .unreadable import Unreadable


@hookimpl
def ndd_readers() -> list[type[Reader]]:
    binary: list[type[Reader]] = [Unreadable, Arrow, ReadStat, RData, AnnData, Biom]
    profilers: list[type[Reader]] = [Bracken, Kraken, Metaphlan, Humann, Emu]
    return [*binary, *profilers, Mothur, BiomText, QiimeMetadata, QiimeTaxonomy]
