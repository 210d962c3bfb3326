"""The options for reading a table: each is a keyword of `read_table`, and a flag."""

from ndd.plumbing.options import Option

READING = {
    "sheet": Option(None, "A workbook's sheet, by name or by position from 1; an R file's table."),
    "header": Option(None, "The line of the column names; 0 for none.", "LINE", int),
    "separator": Option(None, "What separates the cells, such as ; or tab.", "SIGN"),
    "decimal": Option(None, "The decimal mark, . or , where the file leaves it open.", "MARK"),
    "encoding": Option(None, "The text encoding, such as cp1251, if it is no Unicode or cp1252."),
    "missing": Option(None, "A mark for a missing value, such as : or -999.", "TEXT", list[str]),
    "transpose": Option(False, "The parts are rows, and the samples columns."),
    "long": Option(
        None, "Each row holds one amount; name the three columns.", "SAMPLE,PART,AMOUNT"
    ),
    "tally": Option(None, "Each row is one cell or read; count them.", "SAMPLE,PART"),
    "blanks": Option(None, "With zero, a blank or unlisted amount is 0, and not missing.", "zero"),
    "metadata": Option(None, "A table that describes the samples, joined by name.", "FILE"),
    "on": Option(None, "The column that joins the metadata, in either table.", "COLUMN"),
    "from_names": Option(None, "Make columns of the samples' names: '{genotype}_*'.", "PATTERN"),
    "where": Option(None, "Keep rows such as site=gut or 'age>=18'.", "COMPARISON", list[str]),
    "exclude": Option(None, "Leave out these columns: names or patterns.", "A,B", list[str]),
    "taxonomy": Option(None, "A table of the parts' lineages.", "FILE"),
    "rank": Option(None, "Merge the parts of each taxon at this rank, such as genus."),
    "merge": Option(None, "Add parts up into one.", "NEW=A+B", list[str]),
    "keep": Option(None, "Keep the N most abundant parts; the rest become other.", "N", int),
}
