"""The options for reading a table: each is a keyword of `read_table`, and a flag."""

from ndd.options import Option

READING = {
    "sheet": Option(None, "A workbook's sheet, by name or by position from 1."),
    "header": Option(None, "The line of the column names; 0 for none.", "LINE", int),
    "decimal": Option(None, "The decimal mark, . or , where the file leaves it open.", "MARK"),
    "encoding": Option(None, "The text encoding, such as cp1250, if the guess is wrong."),
    "transpose": Option(False, "The parts are rows, and the samples columns."),
    "long": Option(
        None, "Each row holds one amount; name the three columns.", "SAMPLE,PART,AMOUNT"
    ),
}
