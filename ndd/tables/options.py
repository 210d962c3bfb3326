"""The options for reading a table: each is a keyword of `read_table`, and a flag."""

from ndd.plumbing.options import Option

READING = {
    "sheet": Option(None, "A workbook's sheet, by name or by number from 1; or an R file's table."),
    "header": Option(None, "The line of the column names; 0 for none.", "LINE", int),
    "separator": Option(None, "What separates the cells, such as ; or tab.", "SIGN"),
    "decimal": Option(None, "The decimal mark, . or , where the file leaves it open.", "MARK"),
    "encoding": Option(None, "The text encoding, such as cp1251. Unicode and cp1252 need none."),
    "missing": Option(None, "A mark for a missing value, such as : or -999.", "TEXT", list[str]),
    "transpose": Option(False, "The parts are rows, and the samples columns."),
    "long": Option(
        None, "For a table with one amount in each row, its three columns.", "SAMPLE,PART,AMOUNT"
    ),
    "tally": Option(
        None, "Count a table with a row for each cell or read, by these two columns.", "SAMPLE,PART"
    ),
    "blanks": Option(
        None, "Give zero to take a blank or unlisted amount for 0, and not for missing.", "zero"
    ),
    "metadata": Option(None, "A table that describes the samples, joined by name.", "FILE"),
    "on": Option(None, "The column that joins the metadata, in either table.", "COLUMN"),
    "from_names": Option(
        None,
        "Make columns from the samples' names, by a pattern such as '{genotype}_*'.",
        "PATTERN",
    ),
    "where": Option(
        None,
        "Keep only the rows that meet this, such as site=gut or 'age>=18'.",
        "COMPARISON",
        list[str],
    ),
    "exclude": Option(None, "Leave out these columns: names or patterns.", "A,B", list[str]),
    "taxonomy": Option(None, "A table of the parts' lineages.", "FILE"),
    "rank": Option(None, "Merge the parts of each taxon at this rank, such as genus."),
    "merge": Option(None, "Add up several parts into one, as in rest=C+D.", "NEW=A+B", list[str]),
    "keep": Option(
        None, "Keep so many of the most abundant parts, and add up the rest as other.", "N", int
    ),
}
